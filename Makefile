PYTHON ?= python3
BIN := .venv/bin
JS := .npm_cache/lint
# Many tests wait for real processes and timers, so more workers than cores pay.
WORKERS ?= 4

.PHONY: demo test lint lint-js firmware bundle bench soak

demo: .venv/installed
	$(BIN)/smcn demo $(ARGS)

test: .venv/installed-test
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/installed-test .venv/installed-lint .venv/installed-bench lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-js: $(JS)/installed
	$(JS)/node_modules/.bin/biome check --error-on-warnings
	$(JS)/node_modules/.bin/tsc

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks $(if $(FJSP),--fjsp "$(FJSP)") $(ARGS)

soak: .venv/installed-bench
	$(BIN)/python -m benchmarks.soak $(ARGS)

firmware:
	$(MAKE) -C firmware_bridge/stm32

bundle: | $(BIN)/pip
	$(BIN)/python deploy/bundle.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "smcn needs Python 3.11 or later; name one with make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(JS)/installed: Makefile
	npm install --prefix $(JS) --no-save --no-package-lock --no-audit --no-fund --ignore-scripts \
		@biomejs/biome@2.6.11 typescript@7.1.2
	@touch $@

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing smcn into .venv. The first time takes a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/installed
