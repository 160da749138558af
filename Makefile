PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: install demo test test-all lint docs replicate skill sweep bench lock clean

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "termvol needs Python 3.11 to 3.14. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing the pinned packages, which takes a few minutes the first time"
	$(BIN)/python -m pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: $(INSTALLED)
	$(BIN)/termvol demo

# The tests start many processes, and with no bytecode each would compile termvol again.
# --no-loadscope-reorder keeps the longest files first, for speed: the tests pass in any order.
test: $(INSTALLED)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder \
		-m "not exhaustive"

test-all: $(INSTALLED)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/generate.py

# Needs the real files: see tests/conftest.py. WORKS picks modules of tests/replication/works.
replicate: $(INSTALLED)
	PYTHONPATH=. $(BIN)/python -m tests.replication.pages $(WORKS)

# Recomputes the README's figures of skill, and fails if one has moved or the files are missing.
skill: $(INSTALLED)
	PYTHONPATH=. $(BIN)/python -m tests.replication.skill

# Prints every default model's worst figures and its doubts on the real files. CASES picks some.
sweep: $(INSTALLED)
	PYTHONPATH=. $(BIN)/python -m tests.sweep $(CASES)

BENCHMARKS ?= $(basename $(notdir $(wildcard benchmarks/bench_*.py)))
bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --requirement benchmarks/requirements.txt
	set -e; for name in $(BENCHMARKS); do PYTHONPATH=. $(BIN)/python -m benchmarks.$$name; done

# Needs uv on the PATH.
lock:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

clean:
	rm -rf $(VENV) termvol-demo
