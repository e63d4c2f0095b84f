.PHONY: bench bench-forecast bench-arrivals

bench: ## Time the networks beside their PyTorch twins, and print the tables of docs/performance.md
	@scripts/install-deps.sh python3-torch
	@scripts/speed.sh

bench-forecast: build ## Backtest every model on the panel in HEADROOM_TRACES, and print the tables of docs/forecast-accuracy.md
	@scripts/forecast-panel.sh $(ARGS)

bench-arrivals: build ## Score wgan one step ahead on the job arrivals in HEADROOM_TRACES
	@scripts/arrivals-panel.sh
