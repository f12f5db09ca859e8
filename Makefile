PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist loadfile

.PHONY: demo quick test lint docs windows bench

demo: .venv/core.ready
	$(BIN)/crswarm run

quick: .venv/dev.ready
	$(PYTEST) -m 'not slow'

test: .venv/dev.ready
	$(PYTEST)

lint: .venv/dev.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports --no-cache

docs: .venv/docs.ready
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/_tools --fresh-env --doctree-dir build/doctrees . site

windows:
	PYTHON=$(PYTHON) .ci/windows

bench: .venv/peers.ready
	$(BIN)/python benchmarks/best_response.py
	$(BIN)/python benchmarks/proof.py
	$(BIN)/python benchmarks/rounds.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/beside_release.py
	$(BIN)/python benchmarks/samples.py
	$(BIN)/python benchmarks/pricing.py
	$(BIN)/python benchmarks/loss.py
	$(BIN)/python benchmarks/busy_machine.py
	$(BIN)/python benchmarks/algorithms.py
	$(BIN)/python benchmarks/power_control.py
	$(BIN)/python benchmarks/efficiency.py
	$(BIN)/python benchmarks/medium.py aloha crowded bits speed
	$(BIN)/python benchmarks/moving.py
	$(BIN)/python benchmarks/primaries.py
	$(BIN)/python benchmarks/hunts.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/recordings.py
	$(BIN)/python benchmarks/live_page.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "crswarm needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The stem names an extra of pyproject.toml; `core` is none.
.venv/%.ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(filter-out [core],[$*])'
	@touch $@
