PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PINS := .ci/pins.txt
INSTALL := install --quiet --disable-pip-version-check --no-compile
# Only the modules that are used get compiled, and only once.
unexport PYTHONDONTWRITEBYTECODE

FUZZ_SECONDS ?= 120

.PHONY: demo cluster-demo test pytest lint versions versions-short pins bench soak fuzz clean

demo: $(VENV)/installed
	@$(BIN)/python examples/demo/demo.py

cluster-demo: $(VENV)/installed-cluster $(VENV)/installed-pgserver
	@$(BIN)/python -m examples.cluster.demo

test: $(VENV)/installed-dev
	@$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

versions: $(VENV)/installed-dev
	$(BIN)/python .ci/versions.py

versions-short: $(VENV)/installed-dev
	$(BIN)/python .ci/versions.py --short

pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip $(INSTALL) --editable ".[dev]" hatchling
	echo "# Written by make pins: the versions that development and CI use." > build/pins.txt
	build/pins/bin/pip freeze --exclude-editable >> build/pins.txt
	mv build/pins.txt $(PINS)
	rm -r build/pins

bench: $(VENV)/installed-bench
	@command -v redis-server >/dev/null && test -d /usr/lib/postgresql || \
		$(shell test $$(id -u) = 0 || echo sudo) apt-get install -y redis-server postgresql
	$(BIN)/python -m benchmarks --write $(PARTS)

soak: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.soak $(PARTS)

fuzz: $(VENV)/installed-fuzz
	for target in frames programs queries files; do \
		$(BIN)/python -m tests.fuzz.fuzz $$target -max_total_time=$(FUZZ_SECONDS) || exit 1; done

clean:
	rm -rf $(VENV) build .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(VENV)/installed: pyproject.toml $(PINS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip $(INSTALL) --constraint $(PINS) --editable .
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/pip $(INSTALL) --constraint $(PINS) --editable ".[$*]"
	@touch $@
