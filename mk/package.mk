.PHONY: package test-package test-deployments

HELM_VERSION := 4.3.2
HELM ?= $(TOOLS)/helm

package: ## Build a .deb and a tarball, with checksums, into dist/
	@scripts/install-deps.sh dpkg-dev
	@VERSION='$(VERSION)' scripts/package.sh

test-package: package ## Run the packaged program, and that of `go install`, outside the checkout
	go test -tags deployments -count=1 ./deployments -run '^TestPackage'

test-deployments: build ## Lint and render the chart, and run its command lines and those of Compose, the image and the unit
	@docker compose version >/dev/null 2>&1 || scripts/install-deps.sh docker-compose
	@go version -m '$(HELM)' 2>/dev/null | grep -q 'helm.sh/helm/v4.v$(HELM_VERSION)' || [ '$(HELM)' != '$(TOOLS)/helm' ] || \
		CGO_ENABLED=0 GOBIN='$(TOOLS)' go install helm.sh/helm/v4/cmd/helm@v$(HELM_VERSION)
	HEADROOM_HELM='$(HELM)' HEADROOM_PROGRAM='$(CURDIR)/bin/headroom' go test -tags deployments -count=1 ./deployments -skip '^TestPackage'
