.PHONY: test-browser bench-console

test-browser: build ## Drive Chromium through the console (HEADROOM_SCREENSHOTS=DIR keeps pictures of it)
	@scripts/install-deps.sh chromium
	HEADROOM_BINARY='$(CURDIR)/bin/headroom' go test -count=1 ./web/browser

bench-console: deps ## Time plan reads and the fleet page with 1,000 clusters
	go test ./web -run '^$$' -bench ThousandClusters -benchtime 1x
