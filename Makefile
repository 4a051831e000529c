PYTHON ?= python3
VENV ?= .venv
# The extras of pyproject.toml to install; peers adds cyanure and snapml.
EXTRAS ?= test,lint
# Passed on to the command: make run ARGS="-d bundled"
ARGS ?=

BIN := $(VENV)/bin
comma := ,
INSTALLED := $(VENV)/installed-$(subst $(comma),-,$(EXTRAS))

.PHONY: install run test lint bench paper survey

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable ".[$(EXTRAS)]"
	touch $@

run: install
	$(BIN)/benchopt run . -s sagd -s saga $(ARGS)

test: install
	$(BIN)/python -m pytest -n 2 $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	-$(MAKE) install EXTRAS=$(EXTRAS),peers
	$(BIN)/python benchmarks/speed.py $(ARGS)

paper: install
	$(BIN)/python experiments/paper.py $(ARGS)

survey: install
	-$(MAKE) install EXTRAS=$(EXTRAS),peers
	$(BIN)/benchopt run . --config experiments/survey.yml --no-display $(ARGS)
	$(BIN)/benchopt plot . --no-html --no-display
