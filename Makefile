PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

FUZZ_SECONDS ?= 120

.PHONY: demo test lint bench soak fuzz clean

demo: $(VENV)/installed
	@$(BIN)/python examples/demo/demo.py

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 8

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-bench
	@command -v redis-server >/dev/null && test -d /usr/lib/postgresql || \
		$(shell test $$(id -u) = 0 || echo sudo) apt-get install -y redis-server postgresql
	$(BIN)/python -m benchmarks

soak: $(VENV)/installed
	$(BIN)/python -m benchmarks.soak

fuzz: $(VENV)/installed-fuzz
	for target in frames programs queries files; do \
		$(BIN)/python -m tests.fuzz.fuzz $$target -max_total_time=$(FUZZ_SECONDS) || exit 1; done

clean:
	rm -rf $(VENV) build .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
