# Headroom reads this file when it starts. docs/serving.md lists the keys, and
# `headroom doctor --config FILE` checks them. Clusters can also be added in the console.

#connections:
#  - name: metrics
#    prometheus: {url: "http://prometheus.example.com:9090"}
#clusters:
#  - name: orders
#    mode: observe
#    source:
#      prometheus:
#        connection: metrics
#        query: sum by (instance) (rate(node_cpu_seconds_total{job="orders",mode!="idle"}[2m]))
#    policy: {capacity: 8, min: 2, max: 12}
