PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FOLDER ?= problems
SCALE ?= 1

# The development packages are large and little of them is imported, so they are compiled on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test tables bench clean

demo: $(VENV)/.installed
	$(BIN)/nlpsolve solve problems/examples/beam.yaml

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check nlpsolve tests
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy & types=$$!; $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile && wait $$types

tables: $(VENV)/.installed
	@$(BIN)/python -m tests.tables

bench: $(VENV)/.installed-dev
	@$(BIN)/python -m tests.benchmarks $(FOLDER) $(SCALE)

clean:
	rm -rf $(VENV) build dist .mypy_cache .ruff_cache .pytest_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q nlpsolve
	touch $@

# uv takes a third of pip's time, but does not read pip's settings, which some networks need.
$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[dev]" \
		|| $(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $(VENV)/.installed $@
