"""A lane's round of offers: drafting one from each heuristic, describing them, and choosing one as its trial."""

import math

import numpy as np

from wdn_gym.compiled.callbacks import call_python
from wdn_gym.compiled.jit import expanded, inline
from wdn_gym.compiled.routines import run
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.heuristics.guide import Guide, reading_of, tightest_case
from wdn_gym.heuristics.response import Response, find_response, response_of
from wdn_gym.heuristics.supply_tree import uproot
from wdn_gym.hydraulics.block import CURRENT, TRIAL
from wdn_gym.hydraulics.model import Model
from wdn_gym.step.corrections import learn, recall
from wdn_gym.step.draft import Basis, Draft, Selection, draft_move, reprice
from wdn_gym.step.features import squash
from wdn_gym.step.forecast import forecast
from wdn_gym.step.memory import is_known, known_energy_cost, known_violation, least_cost
from wdn_gym.step.observe import observe
from wdn_gym.step.offer_features import describe
from wdn_gym.step.offer_state import Offers, Workspace
from wdn_gym.step.penalty import price_of
from wdn_gym.step.scorer import pick
from wdn_gym.step.setup import Moves, Setup
from wdn_gym.step.state import Mode, Outcome, Stage, State, copy_design, copy_point, set_energy_cost
from wdn_gym.step.trial import basis_of, follow_up, must_retreat, set_limit

DRAWS = 6  # For an offer that passes the screen.
_PENALTY_IN_UNIT = 0.02  # Far from feasible, changes are large beside the temperature.
RECENT_SURPRISE = 0.1


@inline
def _open(shape: np.void, rule: np.void, lane: np.void, history: np.ndarray, round_: np.void) -> None:
    """Set the price, the limit and the unit that a round's offers share."""
    penalty = lane["penalty"]
    current = lane["points"]["current"]
    penalty["price"] = price_of(rule, penalty, lane["points"]["best"], shape["max_cost"])
    set_limit(shape, rule, lane, history)
    round_["unit"] = lane["acceptance"]["temperature"] + _PENALTY_IN_UNIT * penalty["price"] * current["violation"]
    if lane["acceptance"]["outcome"] != Outcome.REJECTED:
        round_["responds"] = False


@inline
def _screen(costs: np.ndarray, basis: Basis, draft: Draft, offer: np.void) -> None:
    """Mask an offer that changes nothing or that its cost alone rules out, and clear its forecast."""
    changed = reprice(costs, basis, draft)
    offer["allowed"] = (
        changed and least_cost(basis.memory, draft.point) - abs(basis.penalty["bonus"]) <= basis.acceptance["limit"]
    )
    offer["known"] = not changed or is_known(basis.memory, draft.point["key"])
    offer["point"]["violation"] = basis.point["violation"]
    offer["pipes"] = 0
    offer["net_steps"] = 0
    offer["longest_step"] = 0
    offer["share"] = 1.0
    offer["spare"] = 0.0
    offer["speeding"] = 0.0
    offer["doubt"] = 0.0
    offer["changes"] = 0
    offer["hours"] = False
    offer["plant"] = False
    offer["tried"] = 0.0
    offer["correction"] = 0.0


@inline
def _hours_of(model: Model) -> tuple[int, int]:
    """The range of the decisions that are hours of schedules."""
    first = model.shape[0]["pipe_decisions"]
    return first, first + HOURS * len(model.fittings.schedules)


@inline
def _keep_hours(model: Model, base: np.ndarray, design: np.ndarray) -> None:
    """Bring an offer that still stands up to date in all but its schedules."""
    first, stop = _hours_of(model)
    copy_design(design[:first], base[:first])
    copy_design(design[stop:], base[stop:])


@expanded
def _draft_each(model: Model, setup: Setup, solutions: np.ndarray, state: State, offers: Offers, index: int) -> None:
    lane = state.lanes[index]
    round_ = offers.rounds[index]
    basis = basis_of(True, solutions, state, index)
    retreats = must_retreat(setup.rule[0], lane["penalty"], Mode.HOLD)
    evaluations = lane["progress"]["evaluations"]
    for number, offer in enumerate(offers.records[index]):
        draft = Draft(offers.designs[index, number], offer["point"], offer["draft"])
        draft.record["heuristic"] = number
        draft.record["effort"] = 0
        offer["follows_up"] = not retreats and number == round_["taken"] and lane["proposal"]["follow_ups"] > 0
        if offer["follows_up"]:
            copy_design(draft.design, state.designs.trial[index])
            solved = solutions[TRIAL]
            offer["follows_up"] = follow_up(model, setup.moves, basis, solved, basis.slot, lane["random"], draft)
        if retreats:
            copy_design(draft.design, state.designs.best[index])
        elif evaluations < offer["stands_until"]:
            _keep_hours(model, basis.design, draft.design)
            draft.record["effort"] = 1
        elif not offer["follows_up"]:
            offer["stands_until"] = evaluations + setup.moves.heuristics[number]["stands"]
            selection = Selection(Mode.HOLD.value, number, state.weights[index], state.chains[index], DRAWS, -1)
            draft_move(model, setup.moves, basis, selection, lane["random"], draft)
            lane["statistics"]["forecasts"] += draft.record["forecasts"]
        _screen(model.cost, basis, draft, offer)


@inline
def draft_offers(model: Model, setup: Setup, solutions: np.ndarray, state: State, offers: Offers, index: int) -> None:
    """`solutions` are those of the lane's block."""
    lane = state.lanes[index]
    _open(model.shape[0], setup.rule[0], lane, state.history[index], offers.rounds[index])
    uproot(setup.moves.tree)
    if must_retreat(setup.rule[0], lane["penalty"], Mode.HOLD):
        lane["acceptance"]["limit"] = math.inf
    _draft_each(model, setup, solutions, state, offers, index)


@inline
def _forecast_from(
    model: Model,
    guide: Guide,
    work: Workspace,
    response: Response,
    responds: bool,
    solutions: np.ndarray,
    slot: int,
    base: np.ndarray,
    point: np.void,
    records: np.ndarray,
    designs: np.ndarray,
    follows_up: bool,
) -> bool:
    """Forecast the allowed offers that change one design. Returns whether `response` is now that design's."""
    shape = model.shape[0]
    if not len(guide.options):
        return responds
    reading = reading_of(model, solutions, tightest_case(shape, solutions, slot), slot)
    count = 0
    for number in range(len(records)):
        if records[number]["allowed"] and records[number]["follows_up"] == follows_up:
            work.members[count] = number
            count += 1
        if count == WIDTH or (count > 0 and number == len(records) - 1):
            if not responds:
                find_response(guide, work.pattern, base, reading, shape["top_row"], response)
                responds = True
            limit = reading.max_velocity
            forecast(guide, work, response, base, point["violation"], limit, shape["per_foot"], records, designs, count)
            count = 0
    return responds


@expanded
def _forecast_all(model: Model, moves: Moves, solutions: np.ndarray, state: State, offers: Offers, index: int) -> None:
    """Forecast a lane's drafted offers, and see that at least one is allowed."""
    round_ = offers.rounds[index]
    points = state.lanes[index]["points"]
    records = offers.records[index]
    for follows_up in (False, True):
        responds = _forecast_from(
            model,
            moves.guide,
            offers.work,
            response_of(offers.work.of_trial, 0) if follows_up else response_of(offers.responses, index),
            round_["responds"] and not follows_up,
            solutions[TRIAL if follows_up else CURRENT],
            index % WIDTH,
            state.designs.trial[index] if follows_up else state.designs.current[index],
            points["trial"] if follows_up else points["current"],
            records,
            offers.designs[index],
            follows_up,
        )
        if not follows_up:
            round_["responds"] = responds
    if state.fits.shape[1]:
        current = state.designs.current[index]
        run(
            moves.forecast_schedules,
            (index, current, solutions[CURRENT], index % WIDTH, records, offers.designs[index]),
        )
    _finish(records, state.memory[index], model.shape[0]["grain"])


@inline
def _finish(records: np.ndarray, memory: np.ndarray, grain: float) -> None:
    """What is remembered needs no forecast. If no offer is allowed, the cheapest is."""
    any_allowed = False
    cheapest = 0
    for number in range(len(records)):
        point = records[number]["point"]
        if is_known(memory, point["key"]):
            point["violation"] = known_violation(memory, point["key"])
            set_energy_cost(point, np.rint(known_energy_cost(memory, point["key"]) / grain) * grain)
        any_allowed = any_allowed or records[number]["allowed"]
        if point["cost"] < records[cheapest]["point"]["cost"]:
            cheapest = number
    if not any_allowed:
        records[cheapest]["allowed"] = True


@inline
def describe_offers(
    model: Model, setup: Setup, solutions: np.ndarray, state: State, offers: Offers, index: int
) -> None:
    """Forecast a lane's offers, and write its observation."""
    lane = state.lanes[index]
    lane["progress"]["stage"] = Stage.OFFERED
    _forecast_all(model, setup.moves, solutions, state, offers, index)
    if setup.callbacks.forecast:
        call_python(setup.callbacks.forecast, index, 0)
    observe(model, setup.columns, state, index)
    records = offers.records[index]
    for number, offer in enumerate(records):
        lane["statistics"]["forecasts"] += offer["allowed"]
        if offer["allowed"] and offers.terms.shape[1]:
            base = state.designs.current[index]
            recall(
                offers.terms[index],
                lane["progress"]["evaluations"],
                _hours_of(model),
                base,
                offers.designs[index, number],
                offer,
            )
    out = state.observations[index, state.observations.shape[1] - len(records) * len(offers.feature_rows) :]
    unit = offers.rounds[index]["unit"]
    per_foot = model.shape[0]["per_foot"]
    describe(
        offers.feature_rows, lane, unit, per_foot, records, setup.moves.heuristics, state.logs.track_records[index], out
    )


@inline
def choose_offer(model: Model, setup: Setup, state: State, offers: Offers, index: int) -> None:
    """Make a lane's trial the offer that its action names, or that the compiled scorer picks."""
    lane = state.lanes[index]
    records = offers.records[index]
    chosen = lane["proposal"]["chosen"]
    if lane["proposal"]["mode"] == Mode.SCORED:
        each = len(offers.feature_rows)
        chosen = pick(offers.scorer, state.observations[index], each, records, offers.work.hidden, lane["random"])
    offer = records[chosen]
    offers.rounds[index]["taken"] = chosen
    offer["stands_until"] = 0
    copy_design(state.designs.trial[index], offers.designs[index, chosen])
    copy_point(lane["points"]["trial"], offer["point"])
    lane["draft"]["heuristic"] = offer["draft"]["heuristic"]
    lane["draft"]["effort"] = offer["draft"]["effort"]
    if not offer["follows_up"]:
        followed_up = setup.moves.heuristics[chosen]["followed_up"]
        lane["proposal"]["follow_ups"] = setup.rule[0]["follow_ups"] + 1 if followed_up else 0
    lane["progress"]["stage"] = Stage.READY


@inline
def review_offers(state: State, offers: Offers, block: int) -> None:
    """Set a block's solved trials beside their forecasts."""
    for index in range(block * WIDTH, (block + 1) * WIDTH):
        lane = state.lanes[index]
        round_ = offers.rounds[index]
        if lane["progress"]["stage"] == Stage.SOLVED and lane["draft"]["effort"] > 0:
            offer = offers.records[index, round_["taken"]]
            unforeseen = lane["penalty"]["price"] * (lane["points"]["trial"]["violation"] - offer["point"]["violation"])
            offer["surprise"] += RECENT_SURPRISE * (squash(unforeseen / round_["unit"]) - offer["surprise"])
            if offers.terms.shape[1] and offer["changes"] and not (offer["known"] or offer["follows_up"]):
                unforeseen += lane["points"]["trial"]["cost"] - offer["point"]["cost"]
                base = state.designs.current[index]
                error = squash(unforeseen / round_["unit"])
                learn(
                    offers.terms[index], lane["progress"]["evaluations"], base, state.designs.trial[index], offer, error
                )
