# The cheapest of 85 policies, with model seasonal, for at most 1.00% under-provisioned steps and 24 actions a day.
# Chosen on  2025-01-10T00:00:00Z to 2025-01-12T00:00:00Z: 0.00% under-provisioned, 8.0 actions a day.
# Checked on 2025-01-12T00:00:00Z to 2025-01-14T00:00:00Z: 0.00% under-provisioned, 8.0 actions a day. The goal held.
# On the later data it cost
#   29.2% less than a fixed fleet for the peak (0.00% under-provisioned): 1260 node-hours saved in 30 days
#   20.3% less than the best reactive scaler that was as safe (0.00% under-provisioned): 780 node-hours saved in 30 days
#   0.5% more than the policy it started from (0.00% under-provisioned): 15 node-hours extra in 30 days
policy:
  capacity: 100
  target: 0.6
  strategy: robust
  quantile: 0.99
  min: 2
  max: 100
  max_in: 2
  lead: 10m
  hold: 30m
  change_cost: 0.5
  warmup: 10m
  stale_after: 10m
  manual_grace: 1h
