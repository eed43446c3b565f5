# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := common datasets policies harness analysis

.PHONY: demo test lint install

demo: install
	$(BIN)/mfas run demo --out results/demo
	@$(BIN)/mfas report results/demo

test: $(VENV)/dev-installed
	$(BIN)/pytest -q

# mypy must see the packages under the name that they are installed as.
lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	view=$$(mktemp -d) && trap 'rm -r "$$view"' EXIT && ln -s "$(CURDIR)" "$$view/mfas" && cd "$$view" && \
	$(BIN)/mypy --config-file mfas/pyproject.toml --cache-dir mfas/.mypy_cache $(addprefix mfas/,$(PACKAGES))

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/dev-installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	touch $@ $(VENV)/installed

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mfas needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }
