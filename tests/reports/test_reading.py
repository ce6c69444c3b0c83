"""What a client reads: money, times, and tables that fit a laptop's screen."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import read_rows

import wdn_gym
from wdn_gym.reports.findings import money, parts_of_cost


@pytest.mark.parametrize(
    ("currency", "amount", "written"),
    [
        ("$", 44_087_264.4, "$44,087,264"),
        ("€", 3575.536, "€3,575.54"),
        ("R$", 12, "R$12.00"),
        ("USD", 10_000.2, "10,000 USD"),
        ("", 184_000, "184,000"),
    ],
)
def test_money_is_written_as_a_client_would(currency, amount, written):
    assert money(replace(wdn_gym.load("TLN"), currency=currency), amount) == written


@pytest.fixture(scope="module")
def priced():
    problem = wdn_gym.load("generated:15:1:hours")
    return replace(problem, currency=""), problem.evaluate(problem.n_options - 1)


@given(built=st.floats(0, 1e8), energy=st.floats(0, 1e8))
def test_the_parts_of_a_cost_add_up_as_they_are_shown(priced, built, energy):
    problem, result = priced
    parts = parts_of_cost(problem, replace(result, cost=built + energy, energy_cost=energy)).values()
    total, *shown = (float(text.replace(",", "")) for text in (money(problem, built + energy), *parts))
    assert sum(shown) == pytest.approx(total, abs=1e-4)
    assert shown == pytest.approx([built, energy], abs=1.001)


def test_a_late_time_has_its_day_and_hour(priced):
    assert priced[0].time_in_words(687 * 3600) == "687:00 (on day 29 at 15:00)"


@pytest.mark.parametrize(
    "command",
    ["solve generated:40:1:aged --budget 100", "compare --problems NYT --methods sshh,anneal --runs 2 --budget 99"],
)
def test_no_table_is_cut_off_on_a_laptop(cli, browse, tmp_path, command):
    cli(*command.split(), "--out", "out")
    page = browse(tmp_path / "out" / "report.html")
    page.set_viewport_size({"width": 1280, "height": 800})
    assert page.evaluate("[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)")
    if command.startswith("solve"):
        text = page.inner_text("body")
        assert {"Velocity (m/s)", "Fire flow (LPS)"} <= set(page.locator("th").all_inner_texts())
        assert re.search(rf"Total\s.*\s{float(read_rows('out/schedule.csv')[-1]['cost']):,.0f}\n", text)
        assert page.locator(".failed").all_inner_texts()[0].startswith("FAILED: fire at")
