"""Studies give the same rows however they are run, and whatever befalls them."""

import json
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from support import read_rows, start

from wdn_gym.study import workers

STUDY = ["compare", "--problems", "TLN,NYT", "--runs", 5, "--budget", 300, "--seed", 7]
METHODS = ["--methods", "random,sshh,gated,ils,pretrained"]
PLUGIN = '''
import os, time
from pathlib import Path
import numpy as np
from wdn_gym import Method

def round_robin(search):
    for step in range(search.budget):
        yield np.full(search.lanes, step % len(search.heuristics))

def waiting(search):
    """While the file "closed" exists, the first process to come says who it is, and waits."""
    gate = Path(__file__).with_name("closed")
    if gate.exists() and not gate.with_name("pid").exists():
        gate.with_name("pid").write_text(str(os.getpid()))
        while gate.exists():
            time.sleep(0.05)
    yield from round_robin(search)

def gated(problem):
    return Method(waiting)

def flaky(problem, fatal=False):
    def select(search):
        if (search.uniform(1) < 0.7).any():
            os._exit(9) if fatal else 1 / 0
        yield from round_robin(search)
    return Method(select)
'''


@pytest.fixture(autouse=True)
def plugin(write, tmp_path, monkeypatch):
    """A third party's package, as pip would leave it."""
    write("site/theirs.py", PLUGIN)
    write("site/theirs-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    write("site/theirs-1.dist-info/entry_points.txt", "[wdn_gym.methods]\ngated = theirs:gated\nflaky = theirs:flaky\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    yield
    sys.modules.pop("theirs", None)


@pytest.fixture
def unbroken(cli):
    cli(*STUDY, *METHODS, "--out", "unbroken")
    return rows("unbroken")


def rows(folder):
    return read_rows(Path(folder, "results.csv"), without=["seconds"])


def wait_for(path):
    deadline = time.monotonic() + 300
    while not (Path(path).exists() and Path(path).read_text()):
        assert time.monotonic() < deadline, f"{path} never came"
        time.sleep(0.05)
    return Path(path).read_text()


def test_two_jobs_give_the_rows_of_one(cli, unbroken):
    cli(*STUDY, *METHODS, "--out", "two", "--jobs", 2)
    assert rows("two") == unbroken
    assert len(unbroken) == 50
    record = json.loads(Path("two/study.json").read_text())
    assert (record["seeds"]["TLN"], record["settings"]["budget"], "numba" in record["versions"]) == ([7, 11], 300, True)


def test_a_killed_study_resumes(cli, write, unbroken):
    gate, process = write("site/closed", ""), start(*STUDY, *METHODS, "--out", "killed")
    wait_for("site/pid")
    process.kill()
    process.communicate()
    gate.unlink()
    saved = {path: path.stat().st_mtime_ns for path in Path("killed/runs").iterdir()}
    cli(*STUDY, *METHODS, "--out", "killed")
    assert rows("killed") == unbroken
    assert len(saved) == 2
    assert saved == {path: path.stat().st_mtime_ns for path in saved}


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(write, unbroken):
    def dask(*arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            *quiet,
            "--scheduler-file",
            Path("scheduler.json").absolute(),
        ]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=write("elsewhere/x", "").parent)

    processes = [dask("scheduler", "--port", "0")]
    try:
        write("site/closed", "")
        wait_for("scheduler.json")
        processes += [dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        address = json.loads(wait_for("scheduler.json"))["address"]
        processes.append(study := start(*STUDY, *METHODS, "--out", "cluster", "--scheduler", address))
        stuck = int(wait_for("site/pid"))
        next(process for process in processes if process.pid == stuck).kill()
        assert (study.communicate(timeout=300)[1], study.returncode) == ("", 0)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert rows("cluster") == unbroken
    assert os.listdir("elsewhere") == ["x"]  # noqa: PTH208


@pytest.mark.parametrize("part", ["release", "code", "EPANET"])
def test_a_worker_refuses_a_client_with_other_code(part):
    with pytest.raises(RuntimeError, match=f"differs in its {part}"):
        workers._carry_out_for(workers._maker() | {part: "other"}, b"")


def test_a_plugged_in_method_with_no_identity_is_run_again_once_it_has_changed(cli, write):
    cli(*STUDY, "--methods", "gated", "--out", "s")
    before = rows("s")
    write("site/theirs.py", PLUGIN.replace("step % len", "step // 50 % len"))
    del sys.modules["theirs"]
    cli(*STUDY, "--methods", "gated", "--out", "s")
    cli(*STUDY, "--methods", "gated", "--out", "fresh")
    assert rows("s") == rows("fresh") != before


def test_a_changed_study_is_refused_and_loses_nothing(cli, files):
    study = ["compare", "--problems", *files, "--methods", "random", "--runs", 2, "--budget", 50, "--out", "s"]
    cli(*study)
    before = Path("s/results.csv").read_bytes()
    assert "runs was 2, not 3" in cli(*study, "--runs", 3, code=2).err
    assert "net differs" in cli(*study, "--min-pressure", "25m", code=2).err
    assert Path("s/results.csv").read_bytes() == before
    cli(*study, "--runs", 3, "--force")
    assert len(rows("s")) == 3


def test_a_failed_run_is_reported_and_the_rest_go_on(cli):
    assert "ZeroDivisionError" in cli(*STUDY, "--methods", "flaky,random", "--out", "s", code=1).err
    failed = read_rows("s/failures.csv")
    assert 0 < len(failed) < 10
    assert len(rows("s")) + len(failed) == 20


def test_a_run_that_kills_its_process_is_reported_too(cli):
    cli(*STUDY, "--problems", "TLN", "--methods", "flaky:fatal=true,random", "--jobs", 2, "--out", "s", code=1)
    assert [row["method"] for row in rows("s")] == ["random"] * 5
    assert len(read_rows("s/failures.csv")) == 5


def test_a_pool_has_closed_when_its_last_rows_are_in():
    before = set(threading.enumerate())
    batch = workers.Batch(lambda *given, **options: [], None, None, "none", [0], {})
    assert list(workers.in_processes([batch, batch], 2)) == [[], []]
    assert all(thread.daemon for thread in set(threading.enumerate()) - before)
    assert not multiprocessing.active_children()
