PYTHON ?= python3
BIN := .venv/bin
PORT ?= 9800
NAUTILUS := .venv/nautilus
NAUTILUS_PYTHON ?= python3.12

.PHONY: demo install test lint bench lock

demo: install
	@$(BIN)/dealdesk demo --data demo-data --base-port $(PORT) --tour

install: .venv/installed

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test $(NAUTILUS)/installed
	$(BIN)/dealdesk bench $$(test -e $(NAUTILUS)/installed && echo --nautilus-python $(NAUTILUS)/bin/python) $(ARGS)

# Needs uv.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra test --no-header --no-annotate \
		pyproject.toml -o requirements.lock

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) scripts/install.py
	@touch $@

.venv/installed-test: pyproject.toml requirements.lock
	@$(PYTHON) scripts/install.py test
	@touch $@ .venv/installed

# The yardstick for quotes needs Python 3.12 or newer. Without it, those rows have no yardstick.
$(NAUTILUS)/installed: | .venv/installed-test
	-$(NAUTILUS_PYTHON) -m venv $(NAUTILUS) && $(NAUTILUS)/bin/pip install --quiet --only-binary :all: \
		'nautilus_trader==1.231.*' && touch $@
