# Each target sets up what it needs in .venv. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo notebooks notebook-outputs docs pictures test lint lowest qgis-plugin benchmarks

demo: .venv/.base
	$(BIN)/roadfl demo --out roadfl-demo

notebooks: .venv/.notebooks
	$(BIN)/jupyter lab notebooks

notebook-outputs: .venv/.notebooks
	$(BIN)/python notebooks/refresh.py

# Any warning, such as a broken link, fails the build. Open build/manual/index.html.
docs: .venv/.docs
	rm -rf build/manual
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/manual

pictures: .venv/.test
	PYTHONPATH=tests $(BIN)/python docs/pictures/make.py

# The demo first, so that the kernels are compiled once rather than by every test process.
test: .venv/.test
	$(BIN)/python -W ignore -c "from roadfl.cli import demo; demo.problem().solve(count=5)"
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The demo with every dependency at the lowest version that pyproject.toml declares.
lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml >.venv/lowest/pins
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/pins .
	.venv/lowest/bin/roadfl solve --help >/dev/null
	.venv/lowest/bin/roadfl demo --out .venv/lowest/demo
	.venv/lowest/bin/roadfl verify .venv/lowest/demo

qgis-plugin:
	$(PYTHON) qgis_plugin/build.py dist/roadfl-qgis.zip

benchmarks: .venv/.bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/questions.py
	$(BIN)/python benchmarks/capacity.py
	$(BIN)/python benchmarks/large_capacity.py
	$(BIN)/python benchmarks/objectives.py
	$(BIN)/python benchmarks/roads.py
	$(BIN)/python benchmarks/rules.py
	$(BIN)/python benchmarks/rules_on_sites.py
	$(BIN)/python benchmarks/time_limit.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/ablation.py
	$(BIN)/python benchmarks/literal.py
	$(BIN)/python benchmarks/maps.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
