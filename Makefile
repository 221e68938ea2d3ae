# Everything is installed into .venv, here. `make validate ARGS="no-reserve --seed 1"` passes options on.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
PYTEST := $(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

.PHONY: validate app test test-slow lint docs benchmarks calibration

validate: .venv/installed
	$(BIN)/fishabm validate $(ARGS)

app: .venv/installed-app
	$(BIN)/fishabm app $(ARGS)

test: .venv/installed-dev
	$(BIN)/python -m tests.compile_kernels
	$(PYTEST) $(ARGS)

test-slow: .venv/installed-dev
	$(BIN)/python -m tests.compile_kernels
	POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 $(PYTEST) -m slow $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/python -m docs.tools $(ARGS)
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/tools . build/site
	@echo "Open build/site/index.html"

benchmarks: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

calibration: .venv/installed-dev
	$(BIN)/python -m tests.calibration $(ARGS)

.venv/installed-app: EXTRAS := [app]
.venv/installed-docs: EXTRAS := [docs]
.venv/installed-dev: EXTRAS := [app,cluster,docs,lint,test]
.venv/installed .venv/installed-app .venv/installed-docs .venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	@echo "Installing fishabm and what it needs into .venv. This takes a minute or two, once."
	@(while sleep 8; do echo "Still installing."; done) & trap "kill $$!" EXIT INT; \
	  $(BIN)/python -m pip install --editable ".$(EXTRAS)"
	touch $@ .venv/installed
