.PHONY: test-servers test-e2e test-kubernetes

test test-e2e test-kubernetes: export AWS_EC2_METADATA_DISABLED = true

test: test-servers

test-servers: deps
	@scripts/install-servers.sh haproxy prometheus pgbouncer

test-e2e: build ## Drive pgbench at a real primary, while Headroom adds and removes real replicas
	@scripts/install-servers.sh haproxy
	HEADROOM_PROGRAM='$(CURDIR)/bin/headroom' go test -tags e2e -count=1 -timeout 20m -v ./e2e

# With -mod=mod, that module follows this one's versions by itself. `make lint` vets it.
test-kubernetes: deps ## Test the Kubernetes target against a real API server on etcd
	@scripts/install-servers.sh etcd-server
	cd dbadapters/kubernetes/apiservertest && go test -mod=mod -vet=off ./...
