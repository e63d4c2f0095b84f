.PHONY: bench-fleet bench-warm-start bench-drift

bench-fleet: deps ## Feed and plan 100 to 1,000 clusters in a real server, and print the tables of docs/fleet.md
	go test ./cmd/headroom -run '^$$' -bench Fleet -benchtime 1x -timeout 1h

bench-warm-start: deps ## Compare daily retraining from the last weights and from new ones, on the panel in HEADROOM_TRACES
	go test ./internal/catalog -run '^$$' -bench WarmStart -benchtime 1x -timeout 1h

bench-drift: deps ## Count the trainings for drift while the loop plans the panel in HEADROOM_TRACES
	go test ./internal/loop -run '^$$' -bench Drift -benchtime 1x -timeout 1h
