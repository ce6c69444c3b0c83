"""Networks as engineers have them."""

import itertools
import re
from pathlib import Path

import pytest
from support import DAY, HAMLET, SHARED, SIZES, epanet_pressures, hamlet, needs_shared

import wdn_gym
from wdn_gym import InputError

DESIGN = [4, 2, 1, 0]  # The hamlet's own diameters.
ACCENTED = hamlet(("J3", "Église"))
FORMS = {
    "crlf": HAMLET.replace("\n", "\r\n"),
    "cr": HAMLET.replace("\n", "\r"),
    "tabs": re.sub(" +", "\t", HAMLET),
    "lower case": HAMLET.lower(),
    "no end": HAMLET.replace("[END]\n", "").rstrip(),
    "nul and ctrl-z": HAMLET + "\0\0\x1a",
    **{code: ACCENTED.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850")},
    "quoted id": hamlet(("J3", '"Old Church"')),
    "old units": hamlet(("Units LPS", "UNITS SI")),
    "kpa": hamlet(("Units LPS", "Units LPS\nPressure KPA")),
    "bar": hamlet(("Units LPS", "Units LPS\nPressure BAR\nBackflow Allowed Yes"), more="[LEAKAGE]\n;none\n"),
    "cms": hamlet(("LPS", "CMS"), ("12   9", "12 0.009"), ("18   14", "18 0.014"), ("21   6", "21 0.006")),
    "categories": hamlet(more="[DEMANDS]\nJ2 10 ;homes\nJ2 4 ;school\n"),
    "multiplier": hamlet(
        ("12   9", "12 4.5"), ("18   14", "18 7"), ("21   6", "21 3"), more="[OPTIONS]\nDemand Multiplier 2\n"
    ),
    "bare status": hamlet(("0  Open", "Open")),
    "missing pattern": hamlet(more="[OPTIONS]\nPattern 7\n"),
    "stale coordinates": hamlet(more="GONE 3 3\n"),
    "pressure driven": hamlet(more="[OPTIONS]\nDemand Model PDA\nMinimum Pressure 0\nRequired Pressure 60\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_pressures_of_the_clean_one(own, form):
    expected = epanet_pressures(HAMLET.encode())[0, :3]
    for engine in ("epanet", "fast"):
        assert own(FORMS[form]).evaluate(DESIGN, engine).solution.pressure[0, :3] == pytest.approx(expected, abs=1e-3)


@needs_shared
def test_the_eleven_forms_give_the_known_violation_and_optimum():
    paths = sorted(SHARED.glob("inputs/*.inp"))
    assert len(paths) == 11
    for path in paths:
        problem = wdn_gym.load(path, catalog=SHARED / "inputs" / "pipes.csv", min_pressure="30m")
        assert problem.as_built().evaluate([0] * 5).violation == pytest.approx(11.8364, abs=1e-4)
        run = wdn_gym.solve(problem, "anneal", budget=1000)
        assert run.cost == 184_000
        pressures = problem.evaluate(run.design).solution.pressure[0, :4]
        assert own_reading(path, problem.to_inp(run.design)) == pytest.approx(pressures, abs=1e-6)


def own_reading(path, written):
    Path("written.inp").write_bytes(written)
    again = wdn_gym.load("written.inp", catalog=path.with_name("pipes.csv"), min_pressure="30m").as_built()
    return again.evaluate([0] * 5).solution.pressure[0, :4]


@pytest.mark.parametrize(
    ("change", "line", "culprit"),
    [
        (("M2  J1   J2", "M2  J1   J9"), 12, "J9"),
        (("J3   21", "J2   21"), 7, "J2"),
        (("M4  J3", "M3  J3"), 14, "M3"),
        (("650", "-650"), 12, "-650"),
        (("450", "long"), 13, "long"),
        (("450", "nan"), 13, "nan"),
        (("J3   21   6", "J3   21   6\nJ4 3 3"), 8, "J4"),
        (("200  110  0  Open", "200  110  0  Closed"), 5, "J1"),
        (("Units LPS", "Units BUCKETS"), 16, "BUCKETS"),
        (("[END]", "[LEAKAGE]\nM9 2 0.5\n[END]"), 24, "M9"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(own, change, line, culprit):
    with pytest.raises(InputError, match=rf"net\.inp, line {line}: ") as raised:
        own(hamlet(change))
    assert re.search(culprit, str(raised.value))


def test_a_duration_is_judged_at_its_worst_or_at_the_moment_asked(own):
    text = hamlet(more=DAY)
    steps = epanet_pressures(text.encode())[:, :3]
    whole = own(text)
    assert whole.evaluate(DESIGN).violation == pytest.approx((30 - steps.min(axis=0)).clip(min=0).sum(), abs=1e-3)
    assert "whole 18:00" in whole.period
    for at, step in (("peak", 12), ("0:00", 0), ("6h", 6)):
        for engine in ("epanet", "fast"):
            assert own(text, at=at).evaluate(DESIGN, engine).solution.pressure[0, :3] == pytest.approx(
                steps[step], abs=1e-3
            )


def test_the_written_design_changes_only_the_decisions(own):
    text = ACCENTED.replace("\n", "\r\n").encode("cp1252")
    problem = own(text)
    written = problem.to_inp([3, 2, 1, 2])
    assert written.split() == text.replace(b"900  200", b"900  150").replace(b"300  80", b"300  125").split()
    assert sum(a != b for a, b in zip(written.split(b"\r\n"), text.split(b"\r\n"), strict=True)) == 2
    assert epanet_pressures(written)[0, :3] == pytest.approx(
        problem.evaluate([3, 2, 1, 2]).solution.pressure[0, :3], abs=1e-3
    )


def test_a_wntr_model_goes_in_and_comes_back(own, write):
    import wntr

    model = wntr.network.WaterNetworkModel(str(write("model.inp", HAMLET)))
    problem = wdn_gym.load(model, catalog=write("sizes.csv", SIZES), min_pressure=30)
    assert problem.evaluate(DESIGN).violation == pytest.approx(own().evaluate(DESIGN).violation, abs=1e-4)
    assert [pipe.diameter for _, pipe in problem.to_wntr([3, 2, 1, 2]).pipes()] == pytest.approx(
        [0.15, 0.125, 0.1, 0.125]
    )
    assert model.get_link("M1").diameter == pytest.approx(0.2)


def test_solve_finds_the_optimum_that_enumeration_does(own):
    problem = own()
    scores = problem.evaluate_many(list(itertools.product(range(5), repeat=4)))
    assert wdn_gym.solve(problem, budget=500).cost == scores["cost"][scores["violation"] == 0].min()


def test_a_file_over_the_limit_is_refused_unread(write):
    with write("huge.inp", "").open("wb") as stream:
        stream.truncate(200_000_001)
    with pytest.raises(InputError, match="limit of 200 MB"):
        wdn_gym.load("huge.inp", catalog=write("s.csv", SIZES), min_pressure=30)
