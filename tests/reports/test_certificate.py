"""The files that `solve` hands over, and what it says of them."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DAY, SIZES, epanet_2_3, hamlet, shipped_networks

import wdn_gym
from wdn_gym.formulation.design_file import Editor

NUMBERED = (("M1", "11"), ("M2", "12"), ("M3", "13"), ("M4", "14"))
PROBLEM = """version = 1
network = "net.inp"
[limits]
min_pressure = {pressure}
exempt = {exempt}
[catalogs.a]
diameters = [0, 100, 200]
unit_costs = [0, 1, 2]
[[decisions]]
action = "duplicate"
pipes = ["11"]
[[decisions]]
pipes = ["12", "14"]
"""
STATUSES = [
    "12 14 Open",
    "14 19 Closed",
    "11 14 Closed\n11 13 Open",
    "14 Closed\n14 Open",
    "14 0",
    "12 Closed",
    "1 2 0",
]


def numbered(write, more="", pressure="20", exempt="[]"):
    write("net.inp", hamlet(*NUMBERED, more=more))
    return write("p.toml", PROBLEM.format(pressure=pressure, exempt=exempt))


@settings(max_examples=60)
@given(st.lists(st.sampled_from(STATUSES), max_size=3), st.integers(0, 2), st.sampled_from([(0, 1), (1, 0), (2, 1)]))
def test_the_written_file_is_the_design_whatever_its_statuses(write, rows, twin, laid):
    problem = wdn_gym.load(numbered(write, "[STATUS]\n" + "".join(row + "\n" for row in rows)))
    theirs = epanet_2_3(problem.to_inp([twin, *laid]))
    flows = [theirs.flow.get(name, [0])[0] for name in problem.network.link_ids]
    assert [bool(theirs.flow[name][0]) for name in ("12", "14")] == list(map(bool, laid))
    assert problem.evaluate([twin, *laid]).solution.flow[0] == pytest.approx(flows, abs=1e-3)


def test_a_range_of_statuses_does_not_close_a_duplicate(write):
    problem = wdn_gym.load(numbered(write, "[STATUS]\n11 11 Closed\n11 Open\n"))
    assert epanet_2_3(problem.to_inp([2, 1, 1])).flow["11_dup"] == pytest.approx(29 / 2, abs=1e-3)


def test_a_duplicate_follows_its_pipe(write):
    problem = wdn_gym.load(numbered(write, "[VERTICES]\n11 3 1\n11 6 -1\n"))
    assert problem.to_wntr([1, 1, 1]).get_link("11_dup").vertices == [(3, 1), (6, -1)]
    assert b"_dup" not in problem.to_inp([0, 1, 1])


def test_the_verdict_is_that_of_the_file_and_not_of_the_search(cli, files, monkeypatch):
    monkeypatch.setattr(Editor, "resize", lambda self, pipe, *_: self.put(self._pipes[pipe], 4, "80"))
    found = json.loads(cli("solve", *files, "--limits-only", "--budget", 300, "--out", "o", "--json", code=1).out)
    heads = epanet_2_3(Path("o/design.inp").read_bytes()).head
    assert found["violation"] == pytest.approx(sum(30 + z - heads[f"J{k}"][0] for k, z in enumerate([12, 18, 21], 1)))


def test_a_design_for_one_moment_is_run_over_the_whole_duration(cli, files):
    files[0].write_text(hamlet(more=DAY))
    said = cli("solve", *files, "--limits-only", "--at", "0:00", "--budget", 300, "--out", "o", "--json")
    short = 30 + 21 - epanet_2_3(Path("o/design.inp").read_bytes()).head["J3"].min()
    for told in (said.err, json.loads(said.out)["warnings"][0], Path("o/report.html").read_text("utf-8")):
        assert "does NOT meet the limits" in told
        assert f"junction J3 is {short:.4g} m short of its minimum at 12:00" in told
    assert "warnings" not in json.loads(
        cli("solve", *files, "--peak", "--min-pressure", 15, "--budget", 300, "--json").out
    )


@pytest.mark.parametrize("when", [[], ["--at", "0:00"]])
def test_a_tank_that_empties_is_named_with_the_time(cli, files, when):
    text = hamlet(more="[TANKS]\nT 70 2 1 5 6 0\n[PIPES]\nM5 T J2 500 100 120\n[TIMES]\nDuration 6\n")
    files[0].write_text(text)
    theirs = epanet_2_3(text)
    minutes = theirs.times[np.argmax(theirs.head["T"] < 71.001)] // 60
    assert f"Tank 'T' empties at {minutes // 60}:{minutes % 60:02d}" in cli("evaluate", *files, *when).err


@pytest.mark.parametrize("elevation", [18, 90])  # At 90, the warning of negative pressure hides that of the statuses.
def test_statuses_that_never_settle_are_never_feasible(cli, files, elevation):
    flipping = f"[CONTROLS]\nLINK M2 CLOSED IF NODE J2 ABOVE {40 - elevation}\n"
    flipping += f"LINK M2 OPEN IF NODE J2 BELOW {40 - elevation}\n"
    text = hamlet(("J2   18", f"J2 {elevation}"), more=flipping + "[OPTIONS]\nUnbalanced Continue 10\n")
    files[0].write_text(text)
    assert epanet_2_3(text, UNBALANCED=10) is None
    said = cli("evaluate", *files, "--min-pressure", "-999").out
    assert "Feasible: NO" in said
    assert "no converged solution" in said


def test_the_user_is_told_where_their_own_options_would_not_converge(cli, files):
    network = shipped_networks()["epyt/Richmond_standard.inp"]
    said = cli("evaluate", network, *files[1:3], "--min-pressure", "-99", "--limits-only")
    assert "Feasible: yes" in said.out
    assert "40 Trials, EPANET's flows or statuses do not settle at 1:43:51" in said.err


def test_pressures_are_shown_in_the_unit_of_the_limit_and_the_lowest_has_a_limit(cli, write, browse):
    numbered(write, "[JUNCTIONS]\nHILL 55 0\n[PIPES]\n20 J1 HILL 9 99 99\n", '"20 psi"', '["HILL"]')
    assert "Minimum pressure: 20 psi" in cli("solve", "p.toml", "--budget", 200, "--out", "o").out
    heads = epanet_2_3(Path("o/design.inp").read_bytes()).head
    lowest = min(heads[f"J{k}"][0] - z for k, z in enumerate([12, 18, 21], 1)) / 0.3048 * 0.4333
    page = browse(Path("o/report.html"))
    assert f"passed: {lowest:.4g} psi" in page.locator("tr", has_text="Lowest pressure").locator("td").last.inner_text()
    assert page.locator("#s4 tr").nth(1).locator("td").all_inner_texts()[3:5] == [f"{lowest:.3f}", "20.000"]
    assert " psi short" in cli("evaluate", "p.toml", "--min-pressure", "99psi").out


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("command", ["solve", "pareto"])
@pytest.mark.parametrize("function", ["fsync", "rename"])
@pytest.mark.parametrize("earlier", [True, False])
def test_a_write_that_fails_part_way_changes_nothing(cli, files, monkeypatch, command, function, earlier):
    Path("o").mkdir()
    if earlier:
        cli(command, *files, "--budget", 300, "--out", "o")
    before = contents("o")
    files[2].write_text(SIZES.replace("200,61", "250,99"))
    real, calls = getattr(os, function), []

    def fail_second(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise OSError("No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, function, fail_second)
    assert "No space" in cli(command, *files, "--budget", 300, "--out", "o", "--force", code=2).err
    assert contents("o") == before


def test_a_folder_in_a_files_place_stops_all_the_files(cli, files):
    Path("o/report.html").mkdir(parents=True)
    assert "is a folder" in cli("solve", *files, "--budget", 9, "--out", "o", "--force", code=2).err
    assert [path.name for path in Path("o").iterdir()] == ["report.html"]
