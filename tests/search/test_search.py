import numpy as np
import pytest
from support import hamlet

import wdn_gym
from wdn_gym import AllMoves, Anneal, Greedy, Hold, Improving, Late, Mix, Outcome, Penalty, Search, Threshold
from wdn_gym.heuristics.table import NAMES

HAN = wdn_gym.load("HAN")
FIXED = Penalty(per_violation=1e5)


def started(lanes=16, designs=None, **options):
    search = Search(HAN, lanes, **options)
    search.reset(range(lanes), designs)
    return search


def changes(heuristic, lanes=200):
    search = started(lanes, np.tile([1, 2, 3, 4], (lanes, 9))[:, :34], heuristics=[heuristic], acceptance="all")
    before = search.designs("current").copy()
    search.step(np.zeros(lanes, int))
    return before, search.designs("current") - before


@pytest.mark.parametrize(
    ("heuristic", "counts", "steps"),
    [
        ("change_one", {1}, None),
        ("change_two", {2}, None),
        ("swap", {0, 2}, None),
        ("step_all", {34}, {-34, 34}),
        ("step_one", {1}, {-1, 1}),
        ("change_some", {1, 2, 3, 4, 5}, None),
        ("step_two", {2}, {0}),
        ("step_four", {4}, {0}),
    ],
)
def test_the_nyt_papers_heuristics_do_what_it_says(heuristic, counts, steps):
    moved = changes(heuristic)[1]
    assert set((moved != 0).sum(axis=1)) == counts
    assert steps is None or (set(moved.sum(axis=1)) == steps and abs(moved).max() == 1)


@pytest.mark.parametrize("heuristic", ["swap", "shuffle"])
def test_swaps_keep_the_sizes_in_use(heuristic):
    before, moved = changes(heuristic)
    assert moved.any()
    assert (np.sort(before + moved) == np.sort(before)).all()


def test_change_all_draws_every_option_alike():
    before, moved = changes("change_all")
    assert np.bincount((before + moved).ravel()) / moved.size == pytest.approx([1 / 6] * 6, abs=0.02)


def test_repair_raises_the_worst_junction_and_trim_saves_money():
    start = np.full((32, 34), 4)
    lowest = HAN.evaluate(start[0]).solution.pressure[0, :31].argmin()
    search = started(32, start, heuristics=["repair", "trim"], acceptance="all")
    search.step(np.arange(32) % 2)
    after, before = [HAN.evaluate(design) for design in search.designs("current")], HAN.evaluate(start[0])
    assert all(r.solution.pressure[0, lowest] > before.solution.pressure[0, lowest] for r in after[::2])
    assert all(r.cost < before.cost for r in after[1::2])


@pytest.mark.parametrize("name", ["TRN", "NYT", "FOS"])
def test_every_heuristic_keeps_true_scores_and_counts_each_solve(name):
    problem = wdn_gym.load(name)
    search = Search(problem, len(NAMES), heuristics=NAMES, acceptance="tuned", start="random")
    search.reset(range(len(NAMES)))
    search.step(Mix(np.ones(len(NAMES)), 500))
    search.step(Hold(np.arange(len(NAMES)), 100))
    assert (search.evaluations == 601).all()
    for which in ("best", "current"):
        truth = problem.evaluate_many(search.designs(which))
        assert search.scores(which)[0] == pytest.approx(truth["cost"], rel=1e-9)
        assert search.scores(which)[1] == pytest.approx(truth["violation"], rel=1e-3, abs=0.01)


def test_the_counter_equals_the_solves():
    spoilt = wdn_gym.generate(30, 1).problem
    search = Search(spoilt, heuristics="guided", acceptance="tuned", budget=700, engine="fast")
    search.reset([0])
    search.hydraulics.worker().net.layout.row_demand[:] = np.nan  # Every solve now falls back, and so is tallied.
    search.step(Mix(np.ones(14), 5000))
    assert search.fallbacks + 1 == search.evaluations[0] == 700


def trail(acceptance, steps=400):
    """The current objective, the trial's and the verdict at each step, shaped [step, lane]."""
    search, rows = started(acceptance=acceptance, heuristics=["step_one"], budget=steps + 1), []
    for _ in range(steps):
        old = search.objective().copy()
        search.step(np.zeros(16, int))
        rows.append((old, search.objective("trial"), search.outcome != Outcome.REJECTED, search.scores()[0].copy()))
    return map(np.array, zip(*rows, strict=True))


def clear(new, limit):
    return abs(new - limit) > 1e-3


def test_all_moves_and_improving():
    assert list(trail(AllMoves(penalty=FIXED)))[2].all()
    old, new, accepted, _ = trail(Improving(penalty=FIXED))
    assert (accepted == (new <= old))[clear(new, old)].all()
    old, new, accepted, _ = trail(Improving(chance=0.5, penalty=FIXED))
    assert accepted[new > old].mean() == pytest.approx(0.5, abs=0.03)


def test_late_acceptance_looks_back():
    old, new, accepted, _ = trail(Late(length=7, penalty=FIXED))
    limit = np.maximum(old, old[np.maximum(np.arange(len(old)) - 6, 0)])
    assert (accepted == (new <= limit))[clear(new, limit)].all()
    assert (accepted & (new > old + 1)).any()


def test_threshold_accepts_within_its_margin_of_the_record():
    old, new, accepted, _ = trail(Threshold(margin=0.01, penalty=FIXED))
    limit = np.maximum(old, 1.01 * np.minimum.accumulate(old))
    assert (accepted == (new <= limit))[clear(new, limit)].all()


def test_annealing_accepts_with_boltzmanns_probability():
    old, new, accepted, best = trail(Anneal(hot=0.5, cold=0.5, screen=False, penalty=FIXED), 1000)
    worse = new > old + 1
    assert accepted[worse].mean() == pytest.approx(np.exp((old - new) / (0.5 * best / 34))[worse].mean(), abs=0.015)


def test_greedy_pays_for_every_heuristic_and_takes_the_best():
    def lowering(pipe):
        def move(design, lane, rng):
            design[pipe] = 4

        return move

    search = started(1, heuristics=[lowering(pipe) for pipe in (14, 11, 20)], acceptance="improving")
    search.step(Greedy())
    assert search.evaluations[0] == 4
    assert np.flatnonzero(search.designs("current")[0] == 4).tolist() == [11]  # The longest of the three.


@pytest.mark.parametrize("engine", ["fast", "epanet"])
def test_a_lane_is_the_same_alone_among_others_and_on_threads(engine):
    def run(seeds, threads):
        search = Search(
            wdn_gym.load("FOS"), len(seeds), engine=engine, heuristics="guided", acceptance="tuned", threads=threads
        )
        search.reset(seeds)
        search.step(Mix(np.ones(14), 300))
        return search.designs("current")[seeds.index(37)].tolist(), search.observations[seeds.index(37)].tolist()

    assert run([37], 1) == run(list(range(64)), 1) == run(list(range(64)), 3)


@pytest.mark.parametrize("offers", [False, True])
def test_a_lane_that_ends_a_step_before_the_others_follows_up_its_own_trial(offers):
    def run(seeds, repeat):
        parts = {"heuristics": ["reroute", "resize"], "acceptance": "tuned", "offers": offers}
        search = Search(wdn_gym.load("FOS"), len(seeds), budget=600, **parts)
        search.reset(seeds)
        while not search.done.all():
            search.step(Hold(np.zeros(len(seeds), int), repeat))
        return search.designs("current").tolist()

    alone = [run([seed], 600)[0] for seed in range(16)]
    assert run(range(16), 7) == alone
    assert run(range(16), 20) == alone


def test_the_tree_heuristics_end_when_water_goes_round_a_ring(own):
    ring = "[JUNCTIONS]\nA 5 1\nB 5 1\nC 5 1\n[PIPES]\nR0 SRC A 100 100 110\nR1 B C 50 200 110\nR2 C A 50 200 110\n"
    ring += "R3 C J2 2000 80 110\n[PUMPS]\nP A B HEAD K\n[CURVES]\nK 100 10\n"
    problem = own(hamlet(more=ring))
    search = Search(problem, 16, heuristics=["reroute", "resize"], acceptance="all", budget=200)
    search.reset(range(16))
    flow = dict(zip(problem.network.link_ids, search.lane(0).solution.flow[0], strict=True))
    assert flow["R2"] > flow["R0"] > 0
    search.step(Mix(np.ones(2), 200))
    assert search.done.all()
