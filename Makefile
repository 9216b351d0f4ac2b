# Each target sets up .venv itself. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
FOLDERS := tables dsl stdlib compiler backends policies
CHECKED ?= build/checked

.PHONY: demo test lint bench

demo: .venv/base
	$(BIN)/stochc run examples/battery/battery.stoch
	$(BIN)/stochc backtest examples/battery/battery.stoch --folds 5

test: .venv/test
	$(BIN)/pytest -n 2 -q

# mypy and import-linter need the folders laid out as the one package that they install as.
lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(CHECKED)/stochc && mkdir -p $(CHECKED)
	cp -R app $(CHECKED)/stochc && cp -R $(FOLDERS) $(CHECKED)/stochc/
	cd $(CHECKED) && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" stochc
	cd $(CHECKED) && "$(CURDIR)/$(BIN)/lint-imports" --no-cache "$(CURDIR)/pyproject.toml"

bench: .venv/test
	$(BIN)/python benchmarks/sddp.py $(if $(PEER),--peer $(PEER))
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/claims.py

.venv/base: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/test: .venv/base
	$(BIN)/pip install --quiet --editable ".[test,cluster,cvxpy,gym,nonlinear,pyomo]"
	touch $@

.venv/lint: .venv/test
	$(BIN)/pip install --quiet --editable ".[lint]"
	touch $@
