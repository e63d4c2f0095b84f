.PHONY: bench-scaling bench-solver

bench-scaling: build ## Replay the panel of traces in HEADROOM_TRACES, and print the tables of docs/scaling-backtest.md
	@scripts/scaling-panel.sh $(ARGS)

bench-solver: ## Time a 72-step plan on Clp and on the dynamic programme
	go test ./lp -run '^$$' -bench Solve72
