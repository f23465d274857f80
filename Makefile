PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RANKS ?= 30

.PHONY: demo test test-slow lint wheel clean

demo: $(VENV)/installed
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m distsel --out results/demo --overwrite

test: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/installed
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# auditwheel checks what the kernel links to, and gives the wheel the manylinux tag that fits.
wheel:
	rm -rf build
	$(PYTHON) -m venv build/tools
	build/tools/bin/pip install --quiet auditwheel patchelf
	build/tools/bin/pip wheel --quiet --no-deps --wheel-dir build .
	PATH="$(CURDIR)/build/tools/bin:$$PATH" auditwheel repair --wheel-dir dist build/*.whl

clean:
	rm -rf $(VENV) build dist distsel/kernel/_compiled.so

$(VENV)/installed: pyproject.toml $(wildcard distsel/kernel/*.[ch])
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q central distsel
	touch $@
