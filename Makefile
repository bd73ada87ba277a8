# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --dist worksteal
# Packages are compiled as they are first imported, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint docs lowest soak mutation calibration bench

demo: .venv/has-product
	$(BIN)/laserlife demo

test: .venv/has-test
	$(PYTEST) -n auto --maxprocesses 4 -m "not system"

# The rest: those that need processes, Chromium or PostgreSQL. They mostly wait, so three run at once.
test-all: test
	$(PYTEST) -n 3 -m system

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

# Rewrites the command reference and the wiring diagrams, and builds the site. A broken link or anchor fails it.
docs: .venv-docs/has-docs
	.venv-docs/bin/python docs/site/write_commands.py
	.venv-docs/bin/python docs/site/draw_wiring.py
	rm -rf build/site build/doctrees
	.venv-docs/bin/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

.venv-docs/has-docs: pyproject.toml
	$(PYTHON) -m venv .venv-docs
	.venv-docs/bin/python -m pip install --quiet --no-compile --editable '.[docs]'
	@touch $@

# The lowest versions that pyproject.toml allows. make lowest LOWEST_TESTS=tests/db runs other tests with them.
LOWEST_TESTS := tests/cli tests/db/test_database.py tests/files tests/web/test_api.py tests/web/test_media_types.py
lowest: .venv-lowest/has-lowest
	rm -rf build/lowest-demo
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/laserlife demo --out build/lowest-demo
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -q $(LOWEST_TESTS)

.venv-lowest/has-lowest: pyproject.toml tests/lowest_versions.py
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python tests/lowest_versions.py > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile --constraint .venv-lowest/pins.txt \
		--editable '.[parquet,postgres,usb,web]' hypothesis openpyxl pytest
	@touch $@

# make soak LAB="--scenarios 200 --jobs 4" changes its first half.
soak: .venv/has-test
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m lab --jobs 2 $(LAB)
	$(BIN)/python tests/soak.py

# Fails on a mutant of the guard or the fault rules that no test kills and tests/mutation/survivors.toml does not explain.
mutation: .venv/has-mutation
	rm -rf build/mutants
	OPENBLAS_NUM_THREADS=1 $(BIN)/mutmut run --max-children 1
	$(BIN)/python tests/mutation/check_survivors.py

# Its scripts use a process for each core.
calibration: export OPENBLAS_NUM_THREADS = 1
calibration: .venv/has-product
	PYTHONPATH=tests $(BIN)/python benchmarks/thresholds.py
	$(BIN)/python benchmarks/odd_cell.py
	$(BIN)/python benchmarks/thermal_coverage.py
	$(BIN)/python benchmarks/calibration.py
	$(BIN)/python benchmarks/claims_calibration.py
	$(BIN)/python benchmarks/back_tests.py
	$(BIN)/python benchmarks/demo_coverage.py
	$(BIN)/python benchmarks/montecarlo_coverage.py
	$(BIN)/python benchmarks/size_calibration.py

# make bench PARTS="fits storage" runs only those.
bench: .venv/has-web .venv-peers/has-peers
	PYTHONPATH=benchmarks $(BIN)/python -m speed --peers .venv-peers/bin/python $(PARTS)

.venv-peers/has-peers: benchmarks/speed/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "laserlife needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	@touch $@
