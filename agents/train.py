"""Train a selector: `python agents/train.py HAN --algo ppo --out runs/ppo`. It is `wdn-gym train` as a script."""

import sys

from wdn_gym.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
