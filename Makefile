PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: serve test lint bench pins image soak fuzz fuzz-api

# make serve ARGS="--port 9000"
serve: $(VENV)/.serve
	$(BIN)/nnls serve $(ARGS)

test: $(VENV)/.test
	$(BIN)/python -m solver.warm
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# make bench NAME=thin, or NAME=all
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(NAME)

# make soak ARGS="--postgres --jobs 500"
soak: $(VENV)/.test
	$(BIN)/python -m tests.soak $(ARGS)

# Random combinations of all fields against DAQP: make fuzz ARGS="100000 7"
fuzz: $(VENV)/.test
	$(BIN)/python -W ignore -m tests.solver.combinations $(or $(ARGS),20000)

# Schemathesis for longer: make fuzz-api ARGS="300 7"
fuzz-api: $(VENV)/.test
	$(BIN)/python -m tests.service.openapi_fuzz $(ARGS)

# Build the Dockerfile with buildah, and solve a problem inside it.
image:
	scripts/check-image.sh

# Move every pin to the newest version that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet '.[test,bench]'
	build/pins/bin/pip freeze --exclude nnls-server > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.serve: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute."
	$(INSTALL) -e .
	touch $@

$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute."
	$(INSTALL) -e '.[$*]'
	touch $@ $(VENV)/.serve
