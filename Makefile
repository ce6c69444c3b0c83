PYTHON ?= python3
BIN := .venv/bin
DEMO := runs/demo

.PHONY: demo docs test lint setup

# Train PPO and DQN on NYT and Hanoi, and compare them with the classic selectors: all with one start, heuristics and rule.
demo: .venv/can-train
	$(BIN)/wdn-gym train NYT HAN --algo ppo --budget 500 --steps 600000 --out $(DEMO)/ppo
	$(BIN)/wdn-gym train NYT HAN --algo dqn --budget 500 --steps 600000 --out $(DEMO)/dqn
	$(BIN)/wdn-gym compare --problems NYT,HAN --budget 500 --runs 96 --like $(DEMO)/ppo --out $(DEMO)/comparison --force \
		--methods $(DEMO)/ppo,$(DEMO)/dqn,start-only,masked,random,rp-la,rpd-la,rd-la,gr-sa,score-rl,markov,sshh
	@echo "Open $(DEMO)/comparison/report.html, and run: $(BIN)/tensorboard --logdir $(DEMO)"

test: lint
	$(BIN)/wdn-gym solve TLN --budget 2 --out runs/warm-up --force > /dev/null  # Compile once, for all workers.
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

docs: setup
	$(BIN)/mkdocs build
	@echo "Open site/index.html"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/installed

.venv/can-train: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt torch -e '.[train]'
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile -c constraints.txt torch -e '.[train,cluster,bench,docs,dev]'
	touch $@
