import contextlib
import math

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import HAMLET, SIZES

import wdn_gym
from wdn_gym import InputError

FORMS = {
    "plain": "diameter,unit_cost\n100,27.5\n150,1040\n",
    "semicolons": "Diameter (mm);Price (€/m)\r\n100;27,5\r\n150;1.040,00\r\n",
    "title and gaps": "Price list 2026,\n,\nDN,Cost\n\n150,1040\n,\n100,27.5\n",
    "columns swapped": "cost\tsize\n27.5\t100\n1040\t150\n",
    "currency": 'Diameter,Cost per m\n100,$27.50\n150,"$1,040.00"\n',
    "other units": "diameter (m),cost (per km)\n0.1,27500\n0.15,1040000\n",
    "row of units": "diameter,cost\n-,$/m\n100,27.5\n150,1040\n",
    "utf-16": "diameter\tcost\n100\t27.5\n150\t1040\n".encode("utf-16"),
    "code page": "Diameter;Cost £\n100;27,5\n150;1040\n".encode("cp1252"),
    "excel's hint": "sep=;\ndiameter;cost\n100;27,5\n150;1040\n",
}


def sizes(problem):
    return [figure for option in problem.decisions[0].options for figure in (option.diameter, option.unit_cost)]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_sizes(own, form):
    assert sizes(own(sizes=FORMS[form])) == pytest.approx([100, 27.5, 150, 1040])


def test_a_workbook_with_inches_feet_roughness_and_names(write):
    book = openpyxl.Workbook()
    for row in (["Pipes"], [], ["Name", "Diameter (in)", "Cost ($/ft)", "Roughness"], ["DI 6", 6, 3.048, 140]):
        book.active.append(row)
    book.save("sizes.xlsx")
    problem = wdn_gym.load(write("net.inp", HAMLET), catalog="sizes.xlsx", min_pressure=30)
    assert sizes(problem) == pytest.approx([152.4, 10])
    assert (problem.decisions[0].options[0].name, problem.decisions[0].options[0].roughness) == ("DI 6", 140)


def test_sizes_that_look_like_inches_get_a_warning(own):
    assert "look like inches" in own(sizes="diameter,cost\n4,1\n6,2\n12,3\n").warnings[0]
    assert own().warnings == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("diameter,cost\n", "empty"),
        ("diameter,cost\n100,cheap\n", "line 2.*cheap"),
        ("diameter,cost\n80,1\n100,-3\n", "line 3"),
    ],
)
def test_a_fault_is_named(own, text, message):
    with pytest.raises(InputError, match=rf"sizes\.csv.*{message}"):
        own(sizes=text)


@pytest.mark.parametrize(
    ("text", "metres"), [("30", 30), ("100 ft", 30.48), ("40psi", 28.13), ("300 kPa", 30.6), ("2,5 bar", 25.5)]
)
def test_a_pressure_takes_units(own, text, metres):
    assert own(min_pressure=text).cases[0].min_pressure[0] == pytest.approx(metres, rel=1e-3)


@settings(max_examples=300)
@given(st.integers(0, len(SIZES)), st.text('019,.;\t\n"-e$€ (m)\0', max_size=12) | st.text(max_size=5))
def test_a_damaged_catalogue_gives_sound_sizes_or_a_clear_error(own, place, text):
    with contextlib.suppress(InputError):
        assert all(math.isfinite(x) and x >= 0 for x in sizes(own(sizes=SIZES[:place] + text + SIZES[place:])))


def test_a_damaged_workbook_is_a_clear_error(write):
    with pytest.raises(InputError, match=r"sizes\.xlsx"):
        wdn_gym.load(write("net.inp", HAMLET), catalog=write("sizes.xlsx", b"PK\x03\x04 no more"), min_pressure=30)
