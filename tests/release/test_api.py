"""The public API, as a user's program and type checker meet it."""

import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import gymnasium
import pytest
from support import ROOT

import wdn_gym
from wdn_gym.study.plan import read_study


def test_importing_loads_nothing_heavy():
    script = "import sys, wdn_gym; print(*{'numba', 'pydantic', 'pymoo', 'scipy', 'wntr'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_mypy_checks_a_users_script_against_the_installed_wheel(tmp_path, write):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    venv.create("env")
    paths = sysconfig.get_paths("venv", {"base": str(tmp_path / "env"), "platbase": str(tmp_path / "env")})
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(paths["purelib"])
    lines = ["import wdn_gym", 'wdn_gym.solve("HAN").cost + 1', 'wdn_gym.solve("HAN").cots', "wdn_gym.slove"]
    lines += ['wdn_gym.solve("HAN", budget="many")', *(f"reveal_type(wdn_gym.{name})" for name in wdn_gym.__all__)]
    python = Path(paths["scripts"], Path(sys.executable).name)
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--python-executable",
        python,
        write("user.py", "\n".join(lines)),
    ]
    said = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    errors = [line for line in said if ": error:" in line]
    assert [line.split(":")[1] for line in errors] == ["3", "4", "5"]
    assert 'has no attribute "cots"' in errors[0]
    assert sum('Revealed type is "def (' in line for line in said) == len(wdn_gym.__all__)


def spent_in(name, **options):
    env = gymnasium.make(name, problem="TLN", steps=1, **options)
    env.reset(seed=0)
    return env.step(env.action_space.sample())[4]["evaluations"]


CALLS = {
    "solve": lambda **given: wdn_gym.solve("TLN", **given).evaluations,
    "pareto": lambda **given: wdn_gym.pareto("TLN", **given).evaluations,
    "Search": lambda **given: wdn_gym.Search(wdn_gym.load("TLN"), **given).budget,
    "Design": lambda **given: spent_in("WDN/Design-v0", **given),
    "Control": lambda **given: spent_in("WDN/Control-v0", **given),
    "Pareto": lambda **given: spent_in("WDN/Pareto-v0", **given),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_spends_its_budget(name):
    assert CALLS[name](budget=300) == 300


@pytest.mark.parametrize("word", ["budget", "evaluations"])
def test_a_stored_file_may_call_its_budget_evaluations(write, word):
    study = f'version = 1\nproblems = ["TLN"]\nmethods = ["random"]\n{word} = 70\n[quick]\n{word} = 7\n'
    assert [read_study(write("s.toml", study), quick).budget_for(1000) for quick in (False, True)] == [70, 7]
    sample = ROOT / "tests" / "release" / "1.0"
    write("net.inp", (sample / "net.inp").read_bytes())
    rest = "".join(line for line in (sample / "problem.toml").read_text().splitlines(True) if "budget" not in line)
    assert wdn_gym.load(write("p.toml", f"{word} = 70\n{rest}")).budget == 70
    with pytest.raises(wdn_gym.InputError, match="unknown key 'evaluations'"):
        wdn_gym.load(write("p.toml", f"budget = 70\nevaluations = 80\n{rest}"))
