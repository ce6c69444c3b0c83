"""No command loses an input or a result, or leaves two results mixed."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest
from support import HAMLET, ROOT, SIZES, hamlet, read_rows, start

import wdn_gym
from wdn_gym.folders import fresh_folder, own_folder

PROBLEM = 'version = 3\nnetwork = "{}"\n[limits]\nmin_pressure = 30\n[catalogs.a]\nfile = "{}"\n'
STUDY = ["compare", "--methods", "random", "--runs", 2, "--budget", 30, "--problems"]
TRAIN = ["train", "--steps", 40, "--lanes", 2, "--budget", 20, "--heuristics", "step_one,swap"]
COMMANDS = {
    "schedule.csv": ["solve", "--budget", 9],
    "report.html": ["evaluate"],
    "front.csv": ["pareto", "--budget", 300],
    "results.csv": STUDY,
    "agent.json": TRAIN,
}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("as_network", [False, True])
def test_a_file_that_was_read_is_never_overwritten(cli, write, name, as_network):
    network, catalog = (name, "sizes.csv") if as_network else ("net.inp", name)
    write(network, HAMLET), write(catalog, SIZES), write("town.toml", PROBLEM.format(network, catalog))
    before = contents(".")
    assert "inputs" in cli(*COMMANDS[name], "town.toml", "--out", ".", "--force", code=2).err
    assert contents(".") == before


@pytest.mark.parametrize("name", COMMANDS)
def test_a_folder_has_one_owner_at_a_time(cli, name):
    with own_folder(Path("o"), [], may_replace=True):
        assert "another command" in cli(*COMMANDS[name], "TLN", "--out", "o", "--force", code=2).err
    cli(*COMMANDS[name], "TLN", "--out", "o")
    assert not list(Path("o").glob(".*"))


def test_the_lock_holds_between_processes_and_for_python_too():
    with own_folder(Path("o"), [], may_replace=True):
        process = start("generate", "--nodes", 20, "--out", "o")
        assert "another command" in process.communicate()[1]
        with pytest.raises(wdn_gym.InputError, match="another command"):
            wdn_gym.compare("TLN", "random", runs=1, budget=9, out="o")


def test_a_default_folder_is_taken_as_soon_as_it_is_chosen(cli):
    with fresh_folder("TLN") as taken:
        assert "TLN-2" in cli("solve", "TLN", "--budget", 9).out
        assert not list(taken.iterdir())


def test_force_leaves_nothing_of_the_earlier_result(cli, files):
    for command in (["solve", "--budget", 9], ["evaluate"]):
        cli(*command, *files, "--fire", "1 L/s", "--out", "o", "--force")
        assert Path("o/hydrants.csv").exists()
        cli(*command, *files, "--out", "o", "--force")
        assert not Path("o/hydrants.csv").exists()
    front = ["pareto", *files, "--budget", 300, "--out", "f"]
    cli(*front), cli(*front, "--export", 1), cli(*front, "--seed", 1, "--force")
    assert sorted(path.name for path in Path("f").iterdir()) == ["front.csv", "report.html"]


def test_a_users_own_table_of_hydrants_is_no_earlier_result(cli, files, write):
    own = write("hydrants.csv", "id,street\n1,High Street\n")
    cli("solve", *files, "--budget", 9, "--out", ".", "--force")
    assert "High Street" in own.read_text()


def test_a_failed_write_names_its_file_and_keeps_the_earlier_result(cli, files, monkeypatch):
    cli("solve", *files, "--budget", 9, "--fire", "1 L/s", "--out", "o")
    before = contents("o")

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert "design.inp" in cli("solve", *files, "--budget", 9, "--out", "o", "--force", code=2).err
    assert contents("o") == before


def test_a_batch_says_what_made_it(cli):
    cli(*STUDY, "TLN", "--out", "s")
    before = read_rows("s/results.csv")
    for name in ("study.json", "results.csv", "report.html"):
        Path("s", name).unlink()
    assert "was 30, not 60" in cli(*STUDY, "TLN", "--budget", 60, "--out", "s", code=2).err
    cli(*STUDY, "TLN", "--out", "s")
    assert read_rows("s/results.csv") == before  # To the microsecond, so they were not run again.
    cli(*STUDY, "TLN", "--budget", 60, "--out", "other")
    shutil.copytree("other/runs", "s/runs", dirs_exist_ok=True)
    assert "was 60, not 30" in cli(*STUDY, "TLN", "--out", "s", code=2).err


def test_an_old_batch_is_not_adopted_without_its_record(cli):
    shutil.copytree(ROOT / "tests/release/1.0/costs/runs", "s/runs")
    assert "nothing shows what made" in cli(*STUDY, "TLN", "--out", "s", code=2).err


def without_each_key(content):
    for key, value in content.items():
        yield {other: kept for other, kept in content.items() if other != key}
        inner = value[0] if key == "rows" else value
        for damaged in without_each_key(inner) if key in ("rows", "trace", "made_by") else ():
            yield content | {key: [damaged, *value[1:]] if key == "rows" else damaged}


@pytest.mark.parametrize("more", [[], ["--objectives", "cost,resilience", "--methods", "nsga2", "--budget", 300]])
def test_a_damaged_batch_is_named_and_force_clears_it(cli, more):
    study = [*STUDY, "TLN", *more, "--out", "s"]
    cli(*study)
    path = min(Path("s/runs").iterdir())
    whole = json.loads(path.read_text())
    for text in [*map(json.dumps, without_each_key(whole)), json.dumps(whole)[:99]]:
        path.write_text(text)
        trace = json.loads(text).get("rows", [{}])[0].get("trace") if text.endswith("}") else None
        if trace and whole["rows"][0]["trace"].keys() - trace.keys() in ({"anneals"}, {"solves"}):
            continue  # No report needs these.
        assert path.name in cli(*study, code=2).err
    cli(*study, "--force")
    assert len(read_rows("s/results.csv")) == 2


def test_force_runs_the_same_study_afresh(cli):
    cli(*STUDY, "TLN", "--out", "s")
    before = read_rows("s/results.csv")
    cli(*STUDY, "TLN", "--out", "s", "--force")
    assert [row["seconds"] for row in read_rows("s/results.csv")] != [row["seconds"] for row in before]


@pytest.mark.parametrize(("place", "edited"), [(0, hamlet(("900", "950"))), (2, SIZES.replace("61", "70"))])
def test_training_does_not_go_on_with_an_edited_problem(cli, files, place, edited):
    cli(*TRAIN, *files, "--out", "a")
    cli(*TRAIN, *files, "--out", "a")
    files[place].write_text(edited)
    assert "have changed" in cli(*TRAIN, *files, "--out", "a", "--steps", 80, code=2).err
