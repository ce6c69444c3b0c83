"""Every network that wntr and epyt ship, over its whole duration, against EPANET 2.3.5 reading it by itself."""

from pathlib import Path

import numpy as np
import pytest
from support import epanet_2_3, hamlet, shipped_networks

import wdn_gym
from wdn_gym import InputError

NETWORKS = shipped_networks()
REFUSED = {
    "wntr/bad_syntax.inp": "not an EPANET section",
    "wntr/bad_times.inp": "not a time",
    "wntr/bad_values.inp": "unknown node",
    "wntr/cv_controls.inp": "no junctions",
    "epyt/Net1broken.inp": "repeats line",
}
FORCED_OPEN = {"epyt/ky15.inp": b"~@RV-18"}  # A PSV that 2.3.5 shuts on a demand.
TIGHTEST_FIRST = [
    {"ACCURACY": 1e-7, "TRIALS": 30},
    {"ACCURACY": 1e-5, "TRIALS": 60},
    {"ACCURACY": 1e-3, "TRIALS": 300},
    {"ACCURACY": 1e-3, "TRIALS": 300, "CHECKFREQ": 10, "MAXCHECK": 100, "DAMPLIMIT": 0.01},
]


def assert_same_heads(problem, result, inp, forced_open):
    """To 1 cm. Junctions that are cut off have heads of minus millions, and those agree to a part in a million."""
    network = problem.network
    if forced_open:
        inp = inp.replace(b"[END]", b"[STATUS]\n%b Open\n[END]" % forced_open)
    theirs = next(filter(None, (epanet_2_3(inp, **options) for options in TIGHTEST_FIRST)))
    drawing = np.flatnonzero(network.has_demand)
    heads = [theirs.head[network.node_ids[k].replace(" ", "_")] for k in drawing]
    highest = result.solution.highest_pressure[0] + network.nodes["elevation"]
    close = {"abs": 0.01 / 0.3048 * network.units.per_foot, "rel": 1e-6}
    assert result.solution.head[0, drawing] == pytest.approx([own.min() for own in heads], **close)
    assert highest[drawing] == pytest.approx([own.max() for own in heads], **close)


def by_way_of_wntr(problem):
    import wntr

    model = problem.to_wntr([0] * len(problem.decisions))
    wntr.network.write_inpfile(model, "model.inp", units=model.options.hydraulic.inpfile_units)
    return Path("model.inp").read_bytes()


@pytest.mark.filterwarnings("ignore::UserWarning")  # wntr's, about curves that nothing uses.
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_and_its_wntr_model_agree_with_epanet(write, name):
    options = {"catalog": write("s.csv", "diameter,cost\n100,1\n"), "min_pressure": 1, "limits_only": True}
    if name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[name]):
            wdn_gym.load(NETWORKS[name], **options)
        return
    problem = wdn_gym.load(NETWORKS[name], **options).as_built()
    result = problem.evaluate([0] * len(problem.decisions))
    assert_same_heads(problem, result, NETWORKS[name].read_bytes(), FORCED_OPEN.get(name))
    assert_same_heads(problem, result, by_way_of_wntr(problem), FORCED_OPEN.get(name))


@pytest.mark.parametrize(
    "text",
    [
        hamlet(more="[PATTERNS]\n1 1.7\n[OPTIONS]\nPattern missing\n"),
        hamlet(more="[PATTERNS]\n1 1.7\n"),
        hamlet(("J3", '"Multi storey"'), more='[DEMANDS]\n"Multi storey" 3\n'),
    ],
)
def test_a_wntr_model_has_the_files_demands(own, text):
    import wntr

    problem = own(text).as_built()
    pressure = wntr.sim.WNTRSimulator(problem.to_wntr([0] * 4)).run_sim().node["pressure"].iloc[0, :3]
    assert pressure.to_numpy() == pytest.approx(problem.evaluate([0] * 4).solution.pressure[0, :3], abs=0.01)


def test_what_wntr_cannot_hold_is_not_lost_silently(own):
    with pytest.raises(InputError, match="wntr model cannot hold the leakage of pipe 'M1'"):
        own(hamlet(more="[LEAKAGE]\nM1 2 0.5\n")).to_wntr([0] * 4)


def test_net3_can_be_duplicated_but_for_its_controlled_pipe(write):
    toml = f"version = 1\nnetwork = '{NETWORKS['wntr/Net3.inp']}'\n[limits]\nmin_pressure = 20\n"
    toml += '[catalogs.a]\ndiameters = [12]\nunit_costs = [1]\n[[decisions]]\naction = "duplicate"\n'
    problem = wdn_gym.load(write("p.toml", toml))
    assert len(problem.decisions) == 116
    assert problem.warnings == ("Pipe '330' is opened or closed by a control, so it cannot be duplicated.",)
    with pytest.raises(InputError, match=r"line 10: pipe '330' .* control"):
        wdn_gym.load(write("p.toml", toml + 'pipes = ["330"]'))
