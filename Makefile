PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready

# The SageMath kernel starts the python3 on the PATH, and Sage imports slowly without its byte code.
export PATH := $(BIN):$(PATH)
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-slow lint docs worksheets benchmarks published results figure

PAPERS_MODEL := "tr(P^2)/2 + 2*tr(X^2) + 4*tr(X^4)/N" -N 20
demo: $(READY)
	"$(BIN)/sage-schur" spectrum $(PAPERS_MODEL) --cutoff 20 --frequency 2 --engine cosets
	@echo; echo "That is the paper's basis, which is far from converged. These are the levels themselves:"
	"$(BIN)/sage-schur" converge $(PAPERS_MODEL) --tolerance 1e-4

install: $(READY)

# uv takes a fraction of pip's time, but does not read pip's settings; so pip is the fallback.
$(READY): pyproject.toml
	test -d "$(VENV)" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet uv
	"$(BIN)/uv" pip install --quiet --python "$(BIN)/python" -e ".[dev]" || "$(BIN)/python" -m pip install -e ".[dev]"
	touch "$@"

test: $(READY)
	"$(BIN)/pytest" -n 2 --dist loadfile

test-slow: $(READY)
	"$(BIN)/pytest" -m slow

lint: $(READY)
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"

# The worksheets are run once for their outputs, which stay in build/. OUTPUTS=off shows their cells alone.
OUTPUTS ?= cache
docs: $(READY)
	"$(BIN)/sphinx-build" --quiet --fresh-env --fail-on-warning -c docs/sphinx -D nb_execution_mode=$(OUTPUTS) -d build/doctrees . build/site
	@echo "open build/site/index.html"

worksheets: $(READY)
	"$(BIN)/uv" pip install --quiet --python "$(BIN)/python" jupyterlab || "$(BIN)/python" -m pip install jupyterlab
	"$(BIN)/jupyter" lab worksheets

benchmarks: $(READY)
	"$(BIN)/python" benchmarks/speed.py $(ONLY)

published: $(READY)
	"$(BIN)/python" benchmarks/published_values.py

results: $(READY)
	"$(BIN)/python" benchmarks/new_results.py $(ONLY)

figure: $(READY)
	"$(BIN)/python" benchmarks/convergence_figure.py docs/convergence.png
	"$(BIN)/python" benchmarks/basis_figures.py docs
