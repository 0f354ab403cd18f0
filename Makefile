PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
NOTEBOOKS ?= $(wildcard book/*.ipynb)

# Notebook kernels start as "python", which must be the environment's own.
export PATH := $(BIN):$(PATH)

.PHONY: book test test-install test-pins lab pdf lint refresh bench clean

book: .venv/installed
	"$(BIN)/jupyter-book" build . --all --warningiserror --keep-going

test: .venv/installed
	"$(BIN)/pytest" --nbval -n 2 --dist loadfile --no-loadscope-reorder

test-install: .venv/installed
	"$(BIN)/pytest" -m install -n 2 tests/test_installation.py tests/test_machines.py \
		tests/book/test_downloads.py

test-pins: .venv/installed
	"$(BIN)/pytest" -m pins -n 2 tests/test_wheels.py

lab: .venv/installed
	"$(BIN)/jupyter" lab book/index.ipynb

pdf: .venv/installed
	"$(BIN)/python" tools/check_tex.py
	"$(BIN)/jupyter-book" build . --all --warningiserror --keep-going --builder latex
	$(MAKE) -C _build/latex all-pdf LATEXMKOPTS="-quiet -halt-on-error"
	"$(BIN)/python" tools/offer_pdf.py _build/html
	@echo "The PDF is _build/latex/semi-discrete.pdf"

lint: .venv/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

refresh: .venv/installed
	"$(BIN)/python" tools/refresh.py $(NOTEBOOKS)

bench: .venv-bench/installed
	.venv-bench/bin/python -m benchmarks

clean:
	rm -rf _build

.venv/installed: requirements.txt pyproject.toml
	$(call install,.venv,requirements.txt)

.venv-bench/installed: benchmarks/requirements.txt pyproject.toml
	$(call install,.venv-bench,benchmarks/requirements.txt)

define install
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(1)
	$(1)/bin/python -m pip install --quiet -r $(2) -e .
	touch $@
endef
