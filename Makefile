PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
CLUSTER_TESTS := tests/experiments/test_cluster.py
PAGE_TESTS := $(addprefix tests/experiments/test_,replay_page.py replay_programs.py \
	replay_explains.py replay_vehicles.py watching.py)

.PHONY: run test test-cluster test-pages lint docs

run: .venv/run-ready
	@out=runs/$$(date +%Y%m%d-%H%M%S); \
	$(BIN)/swarm run --out $$out $(ARGS) && $(BIN)/swarm view $$out

# In their own order the slow Ray files start early, and neither process waits long at the end.
test: .venv/test-ready
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder \
		$(addprefix --ignore ,$(CLUSTER_TESTS) $(PAGE_TESTS)) $(ARGS)

# The replay's page, in a real browser.
test-pages: .venv/test-ready
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(PAGE_TESTS) $(ARGS)

# Apart, since its two Ray nodes need both cores for over a minute.
test-cluster: .venv/test-ready
	$(BIN)/pytest $(CLUSTER_TESTS) $(ARGS)

lint: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/test-ready
	$(BIN)/python -m docs.tools.reference
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . site
	$(BIN)/python -m docs.tools.offline site
	@echo site/index.html

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	"Python 3.11 or newer is needed; name it with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/test-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ .venv/run-ready
