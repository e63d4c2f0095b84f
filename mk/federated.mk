.PHONY: bench-federated bench-cold-start

PROVIDERS = $(or $(HEADROOM_TRACES),../shared/traces)/providers/*.csv

bench-federated: build ## Compare P³Forecast with its rivals on the providers in HEADROOM_TRACES, for three seeds
	@for seed in 1 2 3; do bin/headroom federate simulate $(PROVIDERS) --seed $$seed --weighting pattern-dtw,dtw,mmd,size $(ARGS) || exit; done

bench-cold-start: build ## Backtest each provider on two days of history, with and without federation, for three seeds
	@for seed in 1 2 3; do bin/headroom federate simulate $(PROVIDERS) --seed $$seed --cold-start 48h --model tft,auto $(ARGS) || exit; done
