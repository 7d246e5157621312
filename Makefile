PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOWEST ?= .venv-lowest

.PHONY: demo test test-slow docs lint bench lowest

demo: .venv/.installed
	$(BIN)/fes2 fit estimation/three_rates.toml --out results/demo
	@echo "The figure is results/demo/fit.png"

# Many tests start a process. Where Python may not write bytecode, each would compile the package again.
test: .venv/.installed-dev
	$(BIN)/python -m compileall -q fes2_pyomo
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# The manual's slow commands, and the notebooks. The studies download their files unless FES2_DATA holds them.
test-slow: .venv/.installed-dev
	$(BIN)/python -m pytest -m slow

# A warning, such as for a broken link, fails the build. `make docs NOTEBOOKS=off` leaves the notebooks unrun.
NOTEBOOKS ?= force
docs: .venv/.installed-docs
	rm -rf build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --jobs auto --conf-dir docs/generator \
		--doctree-dir build/doctrees --define nb_execution_mode=$(NOTEBOOKS) . build/site
	@echo "Open build/site/index.html"

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed-dev
	$(BIN)/python benchmarks/against_pybamm.py

# The tests, on the lowest version of each library that pyproject.toml allows. Use the oldest Python that it allows.
# The extra for Neware is left out, since fastnda needs a later NumPy. With a later Click, that Typer loses some help.
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(TESTS)

$(LOWEST)/.installed: pyproject.toml
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	grep -oE '"[A-Za-z][^"]*>=[^"]*"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/versions.txt
	echo 'click<8.2' >> $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet -c $(LOWEST)/versions.txt -e ".[dev,cyipopt,dask,biologic]"
	touch $@

# cyipopt has no wheel for some platforms. The IPOPT inside CasADi serves there.
.venv/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) -e ".[cyipopt]" || $(PIP) -e .
	touch $@

.venv/.installed-docs: .venv/.installed
	$(PIP) -e ".[docs]"
	touch $@

.venv/.installed-dev: .venv/.installed
	$(PIP) -e ".[dev,dask,neware,biologic,bench]"
	touch $@
