import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import epanet_pressures, hamlet

import wdn_gym
from wdn_gym import InputError

PROBLEM = """\
version = 1
network = "net.inp"
[limits]
min_pressure = "30 m"
min_pressure_at = { J3 = 25 }
max_velocity = 1.0
[catalogs.standard]
diameters = [100, 150]
unit_costs = [10, 20]
[[decisions]]
action = "rehabilitate"
pipes = ["tag:trunk"]
clean_unit_cost = 4
cleaned_roughness = 140
[[decisions]]
pipes = ["M*"]
exclude = ["M1", "M4"]
[[cases]]
name = "fire"
extra_demand = { J2 = 20 }
min_pressure = 14
max_velocity = 9
"""


@pytest.fixture
def load(write):
    write("sub/net.inp", hamlet(more="[TAGS]\nLINK M1 trunk\n"))
    return lambda text=PROBLEM: wdn_gym.load(write("sub/problem.toml", text))


@pytest.mark.parametrize(("first", "price"), [(0, 0), (1, 4), (3, 20)])
def test_leaving_cleaning_and_duplicating_cost_and_flow_as_written(load, first, price):
    problem, design = load(), [first, 1, 0]
    result, written = problem.evaluate(design), problem.to_inp(design)
    assert result.cost == 900 * price + 650 * 20 + 450 * 10
    for case, text in enumerate((written, written.replace(b"18   14", b"18   34"))):
        assert result.solution.pressure[case, :3] == pytest.approx(epanet_pressures(text)[0, :3], abs=1e-3)


def test_the_violation_adds_up_over_limits_and_cases(load):
    result = load().evaluate([0, 0, 0])
    pressure, velocity = result.solution.pressure[:, :3], result.solution.velocity
    short = ([30, 30, 25] - pressure[0]).clip(min=0).sum() + (14 - pressure[1]).clip(min=0).sum()
    assert min(short, velocity[0].max() - 1) > 0
    assert result.violation == pytest.approx(short + (velocity[0] - 1).clip(min=0).sum())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_velocity = 1.0", "max_velocty = 1.0", "line 6: unknown key 'max_velocty'. Did you mean 'max_velocity'"),
        ("J3 = 25", "J7 = 25", "line 5: 'J7'"),
        ('"30 m"', '"thirty"', "line 4: 'thirty'"),
        ('["M1", "M4"]', '["M4"]', "line 16: pipe 'M1' is in two decisions"),
        ("version = 1", "version = 4", "line 1: this is format version 4"),
    ],
)
def test_a_fault_is_named(load, old, new, message):
    with pytest.raises(InputError, match=rf"problem\.toml, {message}"):
        load(PROBLEM.replace(old, new))


def test_a_slip_in_the_syntax_is_named_with_its_line(load):
    with pytest.raises(InputError, match=r"problem\.toml: not valid TOML.* line \d+"):
        load(PROBLEM.replace("[100, 150]", "[100, 150"))


@pytest.mark.parametrize("design", [[0, 0], [0, 0, 2], [0, -1, 0], [0, 0.5, 0], "abc", [[0], 0, 0]])
def test_a_bad_design_is_refused(load, design):
    with pytest.raises(InputError):
        load().evaluate(design)


@settings(max_examples=200)
@given(
    st.integers(0, 1000),
    st.sampled_from(["", "[]", "{}", "-1", "0", "1e400", "nan", '"*"', "true", '"\\u0000"', "[[1]]", "9" * 30]),
)
def test_a_damaged_file_gives_a_problem_or_a_clear_error(load, place, word):
    values = list(re.finditer(r"(?<== ).*|\d+", PROBLEM))
    value = values[place % len(values)]
    with contextlib.suppress(InputError):
        problem = load(PROBLEM[: value.start()] + word + PROBLEM[value.end() :])
        assert problem.evaluate(problem.n_options - 1).violation >= 0
