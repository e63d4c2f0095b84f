.PHONY: test-faults

test-faults: build ## Harm three servers and their Postgres over 100 times, and check what must hold (ARGS: -short, -seed N)
	HEADROOM_PROGRAM='$(CURDIR)/bin/headroom' go test -tags faults -count=1 -timeout 30m -v -artifacts -outputdir '$(CURDIR)/bin' ./e2e/faults $(ARGS)
