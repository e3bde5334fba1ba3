PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# Nothing is compiled when it is installed, so the tests keep the bytecode of what they import.
PYTEST = PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -q -n auto --dist worksteal

.PHONY: demo test test-all lint bench soak soak-models clean

demo: $(VENV)/installed
	$(BIN)/pdfc compare -e "let x = UniformReal(0, 1) in let y = Bernoulli(x) in if y then x + 1 else x"

test: $(VENV)/installed-test
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

# mypy does not follow the mapping of rewrites/ and extract/ into the package, so it checks a copy.
lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed && cp -r pdfc build/typed && cp -r rewrites extract build/typed/pdfc
	cd build/typed && $(abspath $(BIN))/mypy --strict --config-file $(CURDIR)/pyproject.toml -p pdfc

bench: $(VENV)/installed-test
	for name in compile against shares scaling large logpdf data stability fit bridges mutation; do $(BIN)/python -m tests.benchmarks.bench_$$name || exit 1; done

soak: $(VENV)/installed-test
	$(BIN)/python -m tests.soak $(COUNT)

soak-models: $(VENV)/installed-test
	$(BIN)/python -m tests.soak_models $(COUNT)

clean:
	rm -rf $(VENV) build dist *.egg-info

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/installed-test: $(VENV)/installed
	$(INSTALL) -e ".[test,lint]"
	touch $@
