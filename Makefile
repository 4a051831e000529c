PYTHON ?= python3
VENV ?= .venv
# The extras of pyproject.toml that test, lint and install add; peers adds the other libraries.
EXTRAS ?= test,lint
# Passed on to the command: make run ARGS="-d bundled"
ARGS ?=

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
comma := ,
INSTALLED := $(VENV)/installed-$(subst $(comma),-,$(EXTRAS))

.PHONY: install run test lint peers bench paper survey picture

install: $(INSTALLED)

$(INSTALLED): pyproject.toml | $(BIN)/python
	@echo "Installing sagd[$(EXTRAS)] into $(VENV)"
	@$(PIP) --editable ".[$(EXTRAS)]"
	@touch $@ $(VENV)/installed

# What a run needs, and no more.
$(VENV)/installed: pyproject.toml | $(BIN)/python
	@echo "Installing sagd into $(VENV), which takes a minute or two"
	@$(PIP) --editable .
	@touch $@

$(BIN)/python:
	@$(PYTHON) -m venv $(VENV)

run: $(VENV)/installed
	$(BIN)/benchopt run . -s sagd -s saga $(ARGS)

# A file stays with one worker, which then builds its fixtures once.
# A third worker uses the time that the others wait for a browser, a cluster or a compiler.
test: install
	$(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/flake8 .
	$(BIN)/mypy

# adelie asks for NumPy 1 but runs on 2. A peer that does not install is left out.
peers: $(VENV)/installed
	-$(MAKE) install EXTRAS=peers
	-@$(PIP) ipython && $(PIP) --no-deps adelie

bench: peers
	$(BIN)/python benchmarks/speed.py $(ARGS)

paper: $(VENV)/installed
	$(BIN)/python experiments/paper.py $(ARGS)

survey: peers
	$(BIN)/benchopt run . --config experiments/survey.yml --no-display $(ARGS)
	$(BIN)/benchopt plot . --no-html --no-display
	$(BIN)/python experiments/overview.py $$(ls -t outputs/survey*.parquet | head -1) \
		docs/survey.png --table docs/results/survey.csv

picture: $(VENV)/installed
	$(BIN)/benchopt run . --config experiments/nasg.yml --output picture
	$(BIN)/python -c "import sys; from benchmark_utils.figures import figure; \
		figure(sys.argv[1], view='nasg').savefig('docs/picture.png', dpi=200)" \
		$$(ls -t outputs/picture*.parquet | head -1)
