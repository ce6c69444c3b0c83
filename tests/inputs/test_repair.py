"""Files that we read and EPANET 2.3.5 refuses. It must open their designs, and find the heads that we report."""

import pytest
from support import HAMLET, epanet_2_3, hamlet

from wdn_gym.epanet.inp_repair import complaints
from wdn_gym.problem.verdict import verdict_on
from wdn_gym.reports.certificate import certify

pytest.importorskip("epanet", reason="EPANET 2.3 is not installed")


def pumped(numbers, *changes):
    return hamlet(("SRC  58", "SRC  58\nWELL 30"), *changes, more=f"[PUMPS]\nU WELL J1 {numbers} ; the old pump\n")


REFUSED = {
    "a pump's power": pumped("5", ("LPS", "GPM")),
    "a pump's point": pumped("35 18"),
    "a pump's curve": pumped("50 35 18 20 30 40"),
    "a short heading": hamlet(("[JUNCTIONS]", "[JUNCTION]"), ("[PIPES]", "[pipe"), ("[COORDINATES]", "[COORDS]")),
    "a bracket in the title": hamlet(("Hamlet", "[draft] Hamlet")),
    "an old multiplier": hamlet(more="[DEMANDS]\nMULTIPLY 1.2\nJ1 4\n"),
    "smooth pipes": hamlet(("H-W", "D-W"), ("110  0", "0  0")),
    "sections out of order": "[STATUS]\nM4 Closed\n[DEMANDS]\nJ1 3\n" + HAMLET,
    "a source after its pipe": hamlet(("[RESERVOIRS]\nSRC  58\n", ""), more="[RESERVOIRS]\nSRC 58\n"),
    "an unused curve": hamlet(more="[CURVES]\nC 5 1\nC 3 2\n"),
    "deleted nodes": hamlet(
        more="[QUALITY]\nX 1\n[TAGS]\nNODE X a\n[ENERGY]\nPump X Price 1\n[OPTIONS]\nQuality Trace X\n"
    ),
    "an empty pattern": hamlet(more="[PATTERNS]\nP\n"),
    "a space in a short row": hamlet(("J3", '"Top end"'), ("450  100  110  0  Open", "450  100  110")),
    "a long comment": hamlet(("trunk main", "trunk main " * 300)),
    "a long row": hamlet(more="[PATTERNS]\n1 1.1" + " " * 1100 + "2\n"),
    "a rule's name": hamlet(more="[RULES]\nRULE shut the lane\nIF SYSTEM TIME > 1\nTHEN PIPE M4 STATUS IS CLOSED\n"),
    "spaces in IDs": hamlet(more='[JUNCTIONS]\n"far end" 1 2\n[PIPES]\n"the spur" "far end" J1 1 100 100\n'),
    "old line ends": HAMLET.replace("\n", "\r"),
    "a form feed": hamlet(("J1   12", "J1\x0c12")),
}


@pytest.mark.parametrize("action", ["size", "duplicate"])
@pytest.mark.parametrize("form", REFUSED)
def test_epanet_2_3_opens_the_design_and_agrees_with_the_verdict(own, form, action):
    assert complaints(REFUSED[form].encode()) or "space" in form  # What EPANET reads past a row is a matter of chance.
    problem = own(REFUSED[form], action=action)
    certificate = certify(verdict_on(problem, problem.n_options - 2))
    heads = epanet_2_3(certificate.inp).head
    assert [heads[name][0] for name in problem.network.node_ids] == pytest.approx(
        certificate.result.solution.head[0], abs=1e-4
    )
    assert certificate.result.solution.head == pytest.approx(problem.evaluate(problem.n_options - 2).solution.head)
    assert "are rewritten" in certificate.cautions[0]
    assert b"; the mill" in certificate.inp


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("above", [True, False])
@pytest.mark.parametrize("row", ["P R A", "P R A 40", "P R A 40 90"])
def test_a_short_row_gets_what_epanet_gives_it(own, units, formula, above, row):
    options = f"[OPTIONS]\nUnits {units}\nHeadloss {formula}\n"
    links = f"[JUNCTIONS]\nA 0 500\n[RESERVOIRS]\nR 90\n[PIPES]\n{row}\n"
    text = options + links if above else links + options
    problem = own(text, action="duplicate")
    found = own(text).as_built().evaluate([0]).solution.head[0, 0]
    assert found == pytest.approx(epanet_2_3(text).head["A"][0], rel=1e-6)
    assert problem.evaluate([1]).solution.head[0, 0] == pytest.approx(epanet_2_3(problem.to_inp([1])).head["A"][0])
    assert "fills in" in problem.warnings[0]
