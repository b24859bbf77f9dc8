PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
ENVIRONMENT := .venv/installed

.PHONY: demo test lint

# The main job on two ranks. Leaves the result and its page in demo/.
demo: $(ENVIRONMENT)
	mkdir -p demo
	"$(BIN)/mpirun" -n 2 "$(BIN)/gwrm" ensemble --members 10000 -o demo/ensemble.h5 --force
	"$(BIN)/gwrm" report demo/ensemble.h5 -o demo/ensemble.html --force

test: $(ENVIRONMENT)
	PATH="$(BIN):$$PATH" pytest -n 2

lint: $(ENVIRONMENT)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

$(ENVIRONMENT): requirements-dev.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt -e .
	touch $@

-include bench/bench.mk
