"""What EPANET and wntr do that would surprise us: in saving and reading files, with locales, and with open files."""

import locale
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from support import HAMLET, hamlet

import wdn_gym
from wdn_gym import InputError
from wdn_gym.epanet import libraries

HOURS = "[TIMES]\nDuration 8\n"
BYPASS = "[VALVES]\nV SRC J2 100 GPV loss 0\n[CURVES]\nloss 0 0\nloss 30 10\n"
HARD_TO_SAVE = {
    "noon": hamlet(more=HOURS + "Start Clocktime 12 PM\n[CONTROLS]\nLINK M4 CLOSED AT CLOCKTIME 6 PM\n"),
    "a shut valve": hamlet(more=BYPASS + "[STATUS]\nV CLOSED\n"),
    "a small pattern": hamlet(more="[DEMANDS]\nJ2 16000 p\n[PATTERNS]\np 0.00124\n"),
    "a small multiplier": hamlet(more="[DEMANDS]\nJ2 1728000\n[OPTIONS]\nDemand Multiplier 0.000011574\n"),
    "a number for a pipe": hamlet(more=HOURS + "[CONTROLS]\nLINK M4 0 AT TIME 3\n"),
    "smooth pipes": hamlet(("H-W", "D-W"), (" 110 ", " 0 ")),
}


@pytest.mark.parametrize("name", HARD_TO_SAVE)
def test_a_wntr_model_gives_the_files_heads(own, name):
    import wntr

    problem = own(HARD_TO_SAVE[name]).as_built()
    design = np.zeros(len(problem.decisions), int)
    heads = wntr.sim.EpanetSimulator(problem.to_wntr(design)).run_sim().node["head"][["J1", "J2", "J3"]]
    solution = problem.evaluate(design).solution
    assert heads.min().to_numpy() == pytest.approx(solution.head[0, :3], abs=0.02)


def test_a_setting_in_kilopascals_is_a_head_in_wntr(own):
    problem = own(hamlet(more="[JUNCTIONS]\nJ4 0 1\n[VALVES]\nV J1 J4 100 PRV 300\n[OPTIONS]\nPressure KPA\n"))
    assert problem.to_wntr([4] * 4).get_link("V").initial_setting == pytest.approx(300 / 9.81, abs=0.05)


@pytest.mark.parametrize(
    "more",
    [
        "[RULES]\nRULE 1\nIF SYSTEM DEMAND >= 10\nTHEN PIPE M4 STATUS IS CLOSED\n",
        "[CONTROLS]\nLINK M4 CLOSED IF NODE SRC ABOVE 10\n",
        BYPASS + "[CONTROLS]\nLINK V CLOSED AT TIME 3\n",
    ],
)
def test_a_control_that_wntr_cannot_read_is_named(own, more):
    with pytest.raises(InputError, match=r"line \d+: a wntr model cannot hold"):
        own(hamlet(more=more)).to_wntr([0] * 4)


def test_a_models_leak_is_not_dropped_silently_and_its_map_is_kept(own, write, caplog):
    model = own().to_wntr([4] * 4)
    model.get_node("J2").add_leak(model, area=0.005, start_time=0)
    model.options.graphics.map_filename = "elsewhere.map"
    with caplog.at_level(logging.WARNING):
        problem = wdn_gym.load(model, catalog="sizes.csv", min_pressure=20)
    assert "leak at node 'J2'" in caplog.text
    assert problem.to_wntr([0] * 4).get_node("J2").coordinates == (15, 2)


@pytest.fixture
def decimal_comma(write, monkeypatch):
    source = write("comma.txt", 'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n')
    monkeypatch.setenv("LOCPATH", str(source.parent))
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        subprocess.run(["localedef", "-c", "-i", source, source.with_suffix("")], capture_output=True)
        locale.setlocale(locale.LC_NUMERIC, "comma")
    except (OSError, locale.Error):
        pytest.skip("no locale can be built here")
    yield
    locale.setlocale(locale.LC_NUMERIC, before)


def test_a_decimal_comma_in_the_locale_changes_nothing(own, decimal_comma):
    problem = own(hamlet(("900", "900.5")))
    assert problem.decisions[0].length == pytest.approx(900.5)
    assert problem.to_wntr([0] * 4).get_link("M1").length == pytest.approx(900.5)
    assert locale.localeconv()["decimal_point"] == ","


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="it counts open files as Linux shows them")
def test_many_problems_do_not_keep_a_file_open_each(own):
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    problems = [own(HAMLET) for _ in range(150)]
    costs = [problem.evaluate([4] * 4).cost for problem in problems]
    assert len(os.listdir("/proc/self/fd")) < before + 100  # noqa: PTH208
    assert problems[0].evaluate([4] * 4).cost == costs[0]


def test_a_temporary_folder_with_an_accent_never_reaches_epanet(own, tmp_path, monkeypatch):
    (tmp_path / "Zoë").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "Zoë"))
    paths = []
    for version in (libraries.default_version(), libraries.OLD):
        library = libraries.library(version)
        for name in ("EN_open", "EN_saveinpfile"):
            real = getattr(library, name)
            monkeypatch.setattr(library, name, lambda *given, real=real: paths.extend(given[1:]) or real(*given))
    problem = own()
    assert problem.evaluate(problem.n_options - 1).feasible and problem.to_wntr(problem.n_options - 1).num_pipes
    assert {path.rpartition(os.sep.encode())[2] for path in paths} >= {b"network.inp", b"design.inp"}
    assert all(path.isascii() for path in paths)


@pytest.mark.skipif(not libraries.new_library_file(), reason="EPANET 2.3 is not installed")
def test_epanet_2_3_is_found_where_a_build_from_source_puts_it(write, tmp_path):
    built = Path(shutil.copy(libraries.new_library_file(), tmp_path))
    write("packages/owa_epanet-2.3.5.dist-info/METADATA", "Name: owa-epanet\nVersion: 2.3.5\n")
    write("packages/owa_epanet-2.3.5.dist-info/RECORD", f"../{built.name},,\n")
    script = "from wdn_gym.epanet import libraries; print(libraries.new_library_file())"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "packages")}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert built.samefile(found.strip())
