PYTHON ?= python3
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
OLDEST := $(VENV)/oldest
OLDEST_BIN := $(OLDEST)/$(SCRIPTS)

# The libraries are installed without bytecode, so Python has to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

# The tests run two at a time, and threads of BLAS would only take each other's cores.
test oldest: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo test lint wheels oldest benchmark

demo: $(VENV)/installed
	$(BIN)/regap simulate --object cup -o cup --overwrite
	$(BIN)/regap reconstruct cup/intensity.tif --support cup/support.tif -o demo.h5 --plot demo.png --overwrite

test: $(VENV)/installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/mypy --platform darwin

# Whether a default install needs no compiler on the systems that the tests do not run on.
wheels: $(VENV)/installed
	for platform in macosx_14_0_arm64 win_amd64; do \
	    $(BIN)/python -m pip install --quiet --dry-run --only-binary :all: \
	        --platform $$platform --target $(VENV)/unused . || exit 1; \
	done

# The manual's commands and the releases' programs, on the oldest libraries that regap allows.
oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST_BIN)/python -m pip install --quiet uv pytest pytest-xdist
	$(OLDEST_BIN)/python -m uv pip install --quiet --resolution lowest-direct --editable .
	$(OLDEST_BIN)/python -m pytest --numprocesses 2 tests/test_docs.py tests/release

benchmark: $(VENV)/installed-benchmark
	$(BIN)/python -m benchmarks

# --no-compile: Python then compiles only the modules that regap uses, and not the libraries' tests.
$(VENV)/installed: pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'regap needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
