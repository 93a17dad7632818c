PYTHON ?= python3
WORKERS ?= 2
BIN := .venv/bin
SUDO := $(shell [ "$$(id -u)" = 0 ] || echo sudo)
TEST_PACKAGES := mosquitto libsystemd-dev pkg-config gcc python3-dev shellcheck openssl chromium prometheus ngspice
PYTEST := $(BIN)/pytest -q -n $(WORKERS) --dist worksteal
# The code that can keep an output on, and the unit tests that must cover all of it
SAFETY_CODE = $(shell $(BIN)/python -m tests.mutation --list)
SAFETY_TESTS = $(shell $(BIN)/python -m tests.mutation --list-tests)
QUICK_TESTS = $(SAFETY_TESTS) tests/settings tests/drivers tests/doctor tests/sim tests/test_docs.py \
	tests/board/test_outputs.py tests/board/test_reading.py tests/cli/test_usage.py \
	tests/core/safety/bench/test_matrix.py tests/core/control/test_charging.py \
	tests/analysis/diagnosis/test_hazards.py tests/analysis/logs/test_columns.py \
	tests/links/test_home_assistant.py tests/store/test_migration.py tests/web/test_pages.py

# Without bytecode, every process that a test starts would compile bmsd again.
unexport PYTHONDONTWRITEBYTECODE

# Installs those of the named Debian packages that are missing.
apt = missing=$$(for p in $(1); do dpkg-query -W -f '$${Status}' $$p 2>/dev/null | grep -q 'ok installed' || echo $$p; done); \
	[ -z "$$missing" ] || { $(SUDO) apt-get update -qq && \
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $$missing; }

.PHONY: setup demo dev lint quick test test-long bench campaign campaign-without mutation test-system generated circuit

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

quick: lint
	$(PYTEST) -m 'not long' $(QUICK_TESTS)

test: lint
	$(BIN)/coverage run --branch --include=$(SAFETY_CODE) -m pytest -q $(SAFETY_TESTS)
	$(BIN)/coverage report --show-missing --skip-covered --fail-under=100
	$(PYTEST) -m 'not long' $(addprefix --ignore=,$(SAFETY_TESTS))

test-long: dev
	$(PYTEST) -m long

# One part alone: make bench ONLY=soc
bench: dev
	$(BIN)/pip install -q -e '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

# Fewer or other seeds: make campaign ARGS=--help
campaign: dev
	$(BIN)/python -m tests.campaign $(ARGS)

# The same, with the daemon's safeguards taken out, to show that it finds their faults
campaign-without: dev
	$(BIN)/python -m tests.campaign.without

# One file or folder alone: make mutation ONLY=wires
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
