RECORDS := internal/compat/testdata
COMPAT_TESTS = go test -count=1 ./internal/compat $(1) && go test -count=1 ./cmd/headroom -run '^TestCompatible' $(1)

.PHONY: test-compat record-release

test-compat: deps ## Check this code against every recorded release (make test does too)
	$(call COMPAT_TESTS)

# The record takes its name only once it is whole, and stays only if this code passes against all records.
record-release: deps ## Record what a release promises, as in RELEASE=0.2.0
	@echo '$(RELEASE)' | grep -Eqx '[0-9]+\.[0-9]+\.[0-9]+' || { echo 'Name the release, as in: make record-release RELEASE=0.2.0' >&2; exit 1; }
	@test ! -e '$(RECORDS)/$(RELEASE)' || { echo '$(RECORDS)/$(RELEASE) exists, and a record never changes: choose a new RELEASE' >&2; exit 1; }
	rm -rf $(RECORDS)/draft
	$(call COMPAT_TESTS,-record '$(CURDIR)/$(RECORDS)/draft') || { rm -rf $(RECORDS)/draft; exit 1; }
	mv $(RECORDS)/draft $(RECORDS)/$(RELEASE)
	$(call COMPAT_TESTS) || { rm -rf $(RECORDS)/$(RELEASE); exit 1; }
