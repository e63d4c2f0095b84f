# `make help` lists the targets. Benchmarks add theirs in mk/.

LINT_VERSION := 2.15.0
TOOLS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/headroom/tools
GOLANGCI_LINT ?= $(TOOLS)/golangci-lint
VERSION ?= $(shell git describe --tags --dirty 2>/dev/null)

.DEFAULT_GOAL := build
.PHONY: build run test lint vet deps test-deps clean help

build: deps ## Build bin/headroom
	go build -ldflags '-X main.release=$(VERSION)' -o bin/headroom ./cmd/headroom

run: build ## Serve the demo on http://127.0.0.1:8080 (more flags go in ARGS)
	bin/headroom serve --demo $(ARGS)

test: test-deps ## Run the tests, then those of the solver and the networks again without Clp and OpenBLAS
	go test ./...
	HEADROOM_NO_CLP=1 HEADROOM_NO_OPENBLAS=1 go test ./lp/... ./internal/nn/...

lint: ## Run golangci-lint, installing it first if need be
	@'$(GOLANGCI_LINT)' version 2>/dev/null | grep -q 'version v\{0,1\}$(LINT_VERSION) ' || \
		GOBIN='$(TOOLS)' go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	'$(GOLANGCI_LINT)' run --allow-parallel-runners ./...
	cd dbadapters/kubernetes/apiservertest && '$(GOLANGCI_LINT)' run --allow-parallel-runners --modules-download-mode=mod ./...

vet: ## Run go vet
	go vet -tags deployments,e2e,faults ./...

deps: ## Install the system packages that are missing
	@scripts/install-deps.sh

test-deps: deps ## Also install those that only the tests need, which mk/ lists in TEST_PACKAGES
	@scripts/install-deps.sh $(TEST_PACKAGES)

clean: ## Remove what was built; the data folder stays
	rm -rf bin dist

help: ## List the targets
	@grep -hE '^[a-z0-9-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 20

-include mk/*.mk
