PYTHON ?= python3
BIN := .venv/bin
DEMO := runs/demo

.PHONY: demo test lint setup

demo: setup  # Train an agent on NYT and Hanoi, and compare it with the baselines.
	$(BIN)/wdn-gym train NYT HAN --algo ppo --steps 80000 --out $(DEMO)/ppo
	$(BIN)/wdn-gym compare --problems NYT,HAN --runs 40 --out $(DEMO)/comparison --force \
		--methods random,rp-la,rpd-la,gr-sa,score-rl,markov,sshh,$(DEMO)/ppo,anneal,pretrained
	@echo "Open $(DEMO)/comparison/report.html, and run: $(BIN)/tensorboard --logdir $(DEMO)/ppo"

test: lint
	$(BIN)/wdn-gym solve TLN --budget 2 --out runs/warm-up --force > /dev/null  # Compile once, for all workers.
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt torch -e '.[train,cluster,bench,dev]'
	touch $@
