PYTHON ?= python3
WORKERS ?= 3
BIN := .venv/bin
SUDO := $(shell [ "$$(id -u)" = 0 ] || echo sudo)
TEST_PACKAGES := mosquitto libsystemd-dev pkg-config gcc python3-dev shellcheck openssl chromium prometheus ngspice

# Installs those of the named Debian packages that are missing.
apt = missing=$$(for p in $(1); do dpkg-query -W -f '$${Status}' $$p 2>/dev/null | grep -q 'ok installed' || echo $$p; done); \
	[ -z "$$missing" ] || { $(SUDO) apt-get update -qq && \
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; }

.PHONY: setup demo dev lint test bench campaign campaign-without mutation test-system generated circuit

setup: .venv/.installed

demo: setup
	$(BIN)/bmsd demo

.venv/.installed: pyproject.toml
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(call apt,python3-venv); }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	$(BIN)/python -m compileall -q bmsd drivers
	@touch $@

dev: .venv/.dev

.venv/.dev: .venv/.installed
	@$(call apt,$(TEST_PACKAGES))
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	shellcheck .ci/run $$(find . -name '*.sh' -not -path './.venv/*' -not -path './build/*')

test: lint
	$(BIN)/coverage run --branch --include="$$($(BIN)/python -m tests.mutation --list)" \
		-m pytest -q $$($(BIN)/python -m tests.mutation --list-tests)
	$(BIN)/coverage report --show-missing --skip-covered --fail-under=100
	$(BIN)/pytest -q -n $(WORKERS) --dist worksteal

# One part alone: make bench ONLY=soc
bench: dev
	$(BIN)/pip install -q -e '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

# Fewer or other seeds: make campaign ARGS=--help
campaign: dev
	$(BIN)/python -m tests.campaign $(ARGS)

# One file or folder alone: make mutation ONLY=wires
# The same, with the daemon's safeguards taken out, to show that it finds their faults
campaign-without: dev
	$(BIN)/python -m tests.campaign.without

mutation: dev
	$(BIN)/python -m tests.mutation --workers $(WORKERS) $(ONLY)

# One part alone: make test-system ONLY=bluetooth
test-system: dev
	tests/system/run.sh $(ONLY)

circuit: dev
	@$(call apt,ngspice kicad-symbols kicad-footprints)
	$(BIN)/python -m hardware
	$(BIN)/pytest -q tests/hardware

generated: dev
	$(BIN)/bmsd schema > config/bmsd.schema.json
	$(BIN)/python -m tests.core.safety.fault_page
