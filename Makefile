# `make help` lists the targets. Only Go is needed: the other tools are pinned
# here and built into bin/, which keeps their dependencies out of the workspace.

buf           := github.com/bufbuild/buf/cmd/buf@v1.75.0
protoc-gen-go := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
golangci-lint := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
gotestsum     := gotest.tools/gotestsum@v1.13.0
helm          := helm.sh/helm/v4/cmd/helm@v4.3.2

# $(call pinned,TOOL...) names a stamp for each tool, so a new version reinstalls it.
pinned = $(foreach t,$1,bin/.pins/$t/$(lastword $(subst @, ,$($t))))

BASELINE := schemas/baseline.binpb
CONSOLE  := services/gateway/console
CHECKSUM := git ls-files -z --cached --others --exclude-standard | xargs -0 cksum 2>/dev/null

FUZZTIME ?= 1m

# The system tests that `make test-race` runs. All of them would take too long for CI.
RACE_TESTS ?= ^TestScenarios/^(gateway|iwf)|SIP|MESSAGE|Rolling|HasStopped|ConcurrentEdits

# Both print each failure in full. The first prints a line as each package ends, the second as each test does.
test-packages := bin/gotestsum --format pkgname --format-hide-empty-pkg --hide-summary skipped --
test-each     := bin/gotestsum --format testname --hide-summary skipped --
tool-packages := ./tools/cmd/... ./tools/deploy/... ./tools/internal/...

export PATH := $(CURDIR)/bin:$(PATH)

.DEFAULT_GOAL := help
.PHONY: help build run demo test test-real test-race test-upgrade test-keycloak fuzz faults bench dist generate baseline tools clean \
	lint lint-go lint-proto lint-drift lint-console

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-13s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Write bin/tocsin
	go build -o bin/tocsin ./services/cmd/tocsin

run: build ## Start every service in one process, with a sample directory
	@bin/tocsin dev $(ARGS)

demo: build ## Play every procedure against a fresh `tocsin dev`
	@bin/tocsin demo $(ARGS)

# The tests in tools/ run the binary, which the test cache cannot see: hence -count=1.
test: $(call pinned,gotestsum) ## Run the unit tests, and the system tests on the embedded Kafka and Redis
	$(test-packages) $(ARGS) ./...
	$(test-each) -count=1 $(ARGS) ./tools/system
	$(test-packages) -count=1 $(ARGS) $(tool-packages)

test-real: $(call pinned,gotestsum) ## Run the system tests on Apache Kafka and Redis (needs Java 17, Maven, redis-server)
	TOCSIN_TEST_BACKEND=real $(test-each) -count=1 -p 1 -timeout 20m $(ARGS) ./tools/system $(tool-packages)

test-race: $(call pinned,gotestsum) ## Run the unit tests and one system run under the race detector (needs a C compiler)
	$(test-packages) -race $(ARGS) ./...
	$(test-each) -race -count=1 -parallel 4 -timeout 20m -run '$(RACE_TESTS)' $(ARGS) ./tools/system

test-upgrade: ## Roll the last release to this code under load (needs what test-real does, and git's history)
	go run ./tools/cmd/upgrade $(ARGS)

test-keycloak: ## Run the console's sign-in against Keycloak (needs Java 17, Maven and Chromium)
	TOCSIN_TEST_KEYCLOAK=1 TOCSIN_TEST_STRICT=1 go test -v -count=1 -timeout 30m -run '^TestKeycloak$$' $(ARGS) ./tools/system

# go test fuzzes one target at a time. A failing input is written to the package's testdata/fuzz.
fuzz: ## Run each fuzz target in the tree for FUZZTIME (default 1m)
	@targets=$$(grep -rEo --include='*_test.go' '^func Fuzz[[:alnum:]_]*' events services tools | sed 's|/[^/]*:func |:|' | sort); \
	[ -n "$$targets" ] || { echo "Found no fuzz target." >&2; exit 1; }; \
	for target in $$targets; do \
		echo "== $$target"; \
		go test -run '^$$' -fuzz "^$${target#*:}\$$" -fuzztime $(FUZZTIME) $(ARGS) "./$${target%:*}" || failed="$$failed $$target"; \
	done; \
	[ -z "$$failed" ] || { echo "Failed:$$failed" >&2; exit 1; }

faults: ## Run the fault campaign
	go run ./tools/cmd/faults $(ARGS)

bench: ## Run the benchmark
	go run ./tools/cmd/bench $(ARGS)

dist: $(call pinned,helm) ## Write the release archives and the chart to dist/
	go run ./tools/cmd/dist $(ARGS)

generate: $(call pinned,buf protoc-gen-go) ## Regenerate code and schemas from schemas/proto
	bin/buf generate
	go generate ./... ./tools/...

baseline: $(call pinned,buf) ## Record the event schemas that later changes must not break
	bin/buf build --exclude-source-info --output $(BASELINE)

lint: lint-proto lint-drift lint-go lint-console ## Run every linter, and check generated files for drift

lint-go: $(call pinned,golangci-lint)
	GOWORK=off go build ./...
	go vet ./... ./tools/...
	bin/golangci-lint run ./... ./tools/...

lint-proto: $(call pinned,buf)
	bin/buf lint
	bin/buf breaking --against $(BASELINE)

lint-drift: $(call pinned,buf protoc-gen-go)
	@$(CHECKSUM) | sort >bin/.before
	@$(MAKE) --no-print-directory generate
	@$(CHECKSUM) | sort | diff bin/.before - || { echo "These generated files were stale; commit them as they are now." >&2; exit 1; }

lint-console:
ifneq ($(wildcard $(CONSOLE)/package.json),)
	cd $(CONSOLE) && npm ci --no-audit --no-fund && npx --no-install tsc --noEmit
endif

TOOLS ?= buf protoc-gen-go golangci-lint gotestsum helm

tools: $(call pinned,$(TOOLS)) ## Install the pinned tools into bin/

bin/.pins/%:
	GOBIN=$(CURDIR)/bin go install $($(*D))
	@rm -rf $(@D) && mkdir -p $(@D) && touch $@

clean: ## Remove bin/ and dist/
	rm -rf bin dist
