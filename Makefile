PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint install pins

# Renews the synthetic inputs, so that they reach tomorrow, and keeps any edits to demo/windhydro.yaml.
demo: install
	@rm -rf $(VENV)/demo && $(BIN)/windhydro init $(VENV)/demo >/dev/null
	@mkdir -p demo && cp -R $(VENV)/demo/inputs demo/
	@test -f demo/windhydro.yaml || cp $(VENV)/demo/windhydro.yaml demo/
	$(BIN)/windhydro run --project demo

# Three workers for two cores, since the tests of the daemon and of crashes often wait.
test: install
	@$(BIN)/python -m compileall -q windhydro_pipeline  # once, for all the processes that tests start
	$(BIN)/pytest -n 3 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/installed

$(VENV)/installed: requirements.txt pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit("windhydro needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-deps -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

# Needs uv. The pins name versions only, and no index.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt
