# Each target sets up .venv itself. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
FOLDERS := base tables dsl stdlib compiler backends parallel policies
LINKED := build/linked

.PHONY: demo test test-slow lint docs bench editor links

demo: .venv/base
	$(BIN)/stochc run examples/battery/battery.stoch
	$(BIN)/stochc backtest examples/battery/battery.stoch --folds 5

test: .venv/test
	$(BIN)/pytest -n 2 -q -m "not slow"

test-slow: .venv/test
	$(BIN)/pytest -n 2 -q -m slow --dist worksteal

lint: .venv/lint links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(LINKED) && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" stochc
	cd $(LINKED) && "$(CURDIR)/$(BIN)/lint-imports" --no-cache "$(CURDIR)/pyproject.toml"

# Open build/site/index.html to read it. A broken link or anchor fails the build.
docs: .venv/docs links
	$(BIN)/mkdocs build --strict

# Any editor that uses .venv then finds the package. pip's editable install is a hook, which editors cannot follow.
editor: .venv/lint links
	echo "$(CURDIR)/$(LINKED)" > "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/stochc_linked.pth"

# Static tools need the folders laid out as the one package that they install as.
links:
	rm -rf $(LINKED)/stochc && mkdir -p $(LINKED)/stochc
	for each in $(filter-out app/__pycache__,$(wildcard app/*)) $(FOLDERS); do ln -s ../../../$$each $(LINKED)/stochc/; done

bench: .venv/test
	$(BIN)/python benchmarks/sddp.py $(if $(PEER),--peer $(PEER))
	$(BIN)/python benchmarks/sddp_extras.py
	$(BIN)/python benchmarks/claims.py

.venv/base: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/test: .venv/base
	$(BIN)/pip install --quiet --editable ".[test,cluster,cvxpy,gym,nonlinear,pyomo]"
	touch $@

.venv/docs: .venv/base
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

.venv/lint: .venv/test
	$(BIN)/pip install --quiet --editable ".[lint]"
	touch $@
