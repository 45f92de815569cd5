PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BOARDS ?= real-fits fits real classics unseen designs

.PHONY: demo test wine bench paper

demo: $(VENV)/.core
	$(BIN)/zoro demo

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

wine: $(BIN)/python
	tests/wine.sh $(BIN)/python tests/cli --ignore tests/cli/test_attack.py $(ARGS)

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.suites
	for board in $(BOARDS); do $(BIN)/python -m benchmarks.boards $$board || exit; done
	$(BIN)/python -m benchmarks.scoreboard $(ARGS)

paper: $(VENV)/.bench
	$(BIN)/python -m benchmarks.paper $(if $(QUICK),--quick) $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
