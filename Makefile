PYTHON ?= python3
BIN := .venv/bin
FOLDERS := models decomposition hpc slurm

.PHONY: demo test test-slow lint types lock peer

demo: .venv/installed
	rm -rf demo
	$(BIN)/gridhedge example ieee118 demo/ieee118
	$(BIN)/gridhedge solve demo/ieee118 --out demo/results --ranks 2

test: .venv/installed
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -q -n 2 -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter need the folders laid out as they are installed.
types: .venv/installed
	rm -rf build/tree && mkdir -p build/tree
	cp -Rp app build/tree/gridhedge && cp -Rp $(FOLDERS) build/tree/gridhedge && cp -Rp benchmarks build/tree
	cd build/tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p gridhedge -p benchmarks
	cd build/tree && ../../$(BIN)/lint-imports --config ../../pyproject.toml --no-cache

# Some slow tests and a benchmark compare with PyPSA and pandapower, which need other versions. Without them they skip.
peer: .peer/installed

.peer/installed: requirements-peer.lock
	test -x .peer/bin/pip || $(PYTHON) -m venv .peer
	.peer/bin/pip install --quiet --requirement requirements-peer.lock
	touch $@

# Needs uv. Run it after changing a dependency in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra test --extra lint --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

.venv/installed: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridhedge needs Python 3.11 or later: try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
