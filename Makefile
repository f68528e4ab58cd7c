PYTHON ?= python3

.PHONY: run test test-slow lint docs

run: .venv/installed
	.venv/bin/jffs run config/config.yaml --out runs/demo

test: .venv/installed
	.venv/bin/pytest -n 2 --dist worksteal -m 'not slow'

test-slow: .venv/installed
	.venv/bin/pytest -n 2 --dist worksteal -m slow

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/snakemake --lint

docs: .venv/installed
	.venv/bin/mkdocs build --strict

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable '.[dev]'
	touch $@
