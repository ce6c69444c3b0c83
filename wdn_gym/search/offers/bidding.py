"""A lane's round of offers: drafting one from each heuristic, forecasting them, and taking the one chosen."""

import math

import numpy as np

from wdn_gym.compiled.jit import expanded, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.block import CURRENT, TRIAL
from wdn_gym.hydraulics.model import Model
from wdn_gym.search.draft import Basis, Draft, Drafted, Kit, Selection, draft_move, reprice
from wdn_gym.search.features import squash
from wdn_gym.search.memory import is_known, known_violation
from wdn_gym.search.moves.guide import Guide, reading_of, tightest_case
from wdn_gym.search.moves.supply import uproot
from wdn_gym.search.offers.forecast import forecast
from wdn_gym.search.offers.state import Call, Offers, Workspace
from wdn_gym.search.offers.ventures import NONE, best_venture, count_failures, first_call, fresh_call
from wdn_gym.search.penalty import objective, price_of
from wdn_gym.search.propose import basis_of, follow_up, must_retreat, set_limit
from wdn_gym.search.response import Response, find_response, response_of
from wdn_gym.search.state import Mode, Outcome, Stage, State, copy_design, copy_point

DRAWS = 6  # For an offer that passes the screen.
MOST_REWARD = 5.0
_PENALTY_IN_UNIT = 0.02  # Far from feasible, changes are large beside the temperature.
_RECENT_SURPRISE = 0.1


@inline
def _open(shape: np.void, rule: np.void, lane: np.void, history: np.ndarray, bidding: np.void) -> None:
    """Set the price, the limit and the unit that a round's offers share."""
    penalty = lane["penalty"]
    current = lane["points"]["current"]
    penalty["price"] = price_of(rule, penalty, lane["points"]["best"], shape["max_cost"])
    set_limit(shape, rule, lane, history)
    bidding["unit"] = lane["acceptance"]["temperature"] + _PENALTY_IN_UNIT * penalty["price"] * current["violation"]
    bidding["next_offer"] = 0
    count_failures(bidding, lane)
    bidding["call"] = first_call(bidding, lane)
    if lane["acceptance"]["outcome"] != Outcome.REJECTED:
        bidding["responds"] = False


@inline
def _screen(costs: np.ndarray, basis: Basis, draft: Draft, offer: np.void) -> None:
    """Mask an offer that changes nothing or that its cost alone rules out, and clear its forecast."""
    changed = reprice(costs, basis, draft)
    offer["allowed"] = changed and draft.point["cost"] - abs(basis.penalty["bonus"]) <= basis.acceptance["limit"]
    offer["known"] = not changed or is_known(basis.memory, draft.point["key"])
    offer["point"]["violation"] = basis.point["violation"]
    offer["pipes"] = 0
    offer["net_steps"] = 0
    offer["longest_step"] = 0
    offer["share"] = 1.0
    offer["spare"] = 0.0
    offer["speeding"] = 0.0
    offer["doubt"] = 0.0


@inline
def _is_called(bidding: np.void, heuristic: np.void, follows_up: bool) -> bool:
    if bidding["call"] == Call.FOLLOW_UP:
        return follows_up
    return bidding["call"] == Call.ALL or heuristic["followed_up"]


@inline
def _call_again_if_unanswered(shape: np.void, lane: np.void, bidding: np.void, records: np.ndarray) -> None:
    if bidding["call"] != Call.ALL and best_venture(records, shape["per_foot"], lane) == NONE:
        bidding["call"] = fresh_call(bidding, lane) if bidding["call"] == Call.FOLLOW_UP else Call.ALL.value
        bidding["next_offer"] = 0
        lane["proposal"]["follow_ups"] = 0


@expanded
def draft_offers(
    model: Model, rule: np.void, kit: Kit, solutions: np.ndarray, state: State, offers: Offers, index: int
) -> Stage:
    """Draft the offers of a lane that is IDLE, or the rest of them if it is MOVED. Returns its next stage."""
    lane = state.lanes[index]
    bidding = offers.lanes[index]
    resumed = lane["progress"]["stage"] == Stage.MOVED
    if not resumed:
        _open(model.shape[0], rule, lane, state.history[index], bidding)
    basis = basis_of(True, solutions, state, index)
    uproot(kit.tree)
    retreats = must_retreat(rule, lane["penalty"], Mode.HOLD)
    if retreats:
        lane["acceptance"]["limit"] = math.inf
        bidding["call"] = Call.ALL
    while bidding["next_offer"] < len(kit.heuristics):
        number = bidding["next_offer"]
        offer = offers.records[index, number]
        draft = Draft(offers.designs[index, number], offer["point"], offer["draft"])
        if not resumed:
            draft.record["heuristic"] = number
            draft.record["effort"] = 0
            offer["follows_up"] = not retreats and number == bidding["taken"] and lane["proposal"]["follow_ups"] > 0
            if offer["follows_up"]:
                copy_design(draft.design, state.designs.trial[index])
                offer["follows_up"] = follow_up(model, kit, basis, solutions[TRIAL], basis.slot, lane["random"], draft)
        if _is_called(bidding, kit.heuristics[number], offer["follows_up"]):
            if retreats:
                copy_design(draft.design, state.designs.best[index])
            elif not offer["follows_up"]:
                selection = Selection(Mode.HOLD.value, number, state.weights[index], state.chains[index], DRAWS)
                if draft_move(model, kit, basis, selection, lane["random"], draft, resumed) == Drafted.ASKS_USER:
                    return Stage.ASK_MOVE
            _screen(model.cost, basis, draft, offer)
        else:
            offer["allowed"] = False
        resumed = False
        bidding["next_offer"] += 1
        if bidding["next_offer"] == len(kit.heuristics):
            _call_again_if_unanswered(model.shape[0], lane, bidding, offers.records[index])
    return Stage.OFFERED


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
def forecast_offers(
    model: Model, guide: Guide, work: Workspace, solutions: np.ndarray, state: State, offers: Offers, index: int
) -> None:
    """Forecast a lane's drafted offers, and see that at least one is allowed."""
    bidding = offers.lanes[index]
    points = state.lanes[index]["points"]
    records = offers.records[index]
    for follows_up in (False, True):
        responds = _forecast_from(
            model,
            guide,
            work,
            response_of(work.of_trial, 0) if follows_up else response_of(offers.responses, index),
            bidding["responds"] and not follows_up,
            solutions[TRIAL if follows_up else CURRENT],
            index % WIDTH,
            state.designs.trial[index] if follows_up else state.designs.current[index],
            points["trial"] if follows_up else points["current"],
            records,
            offers.designs[index],
            follows_up,
        )
        if not follows_up:
            bidding["responds"] = responds
    _finish(records, state.memory[index])


@inline
def _finish(records: np.ndarray, memory: np.ndarray) -> None:
    """What is remembered needs no forecast. If no offer is allowed, the cheapest is."""
    any_allowed = False
    cheapest = 0
    for number in range(len(records)):
        point = records[number]["point"]
        if is_known(memory, point["key"]):
            point["violation"] = known_violation(memory, point["key"])
        any_allowed = any_allowed or records[number]["allowed"]
        if point["cost"] < records[cheapest]["point"]["cost"]:
            cheapest = number
    if not any_allowed:
        records[cheapest]["allowed"] = True


@inline
def take(rule: np.void, heuristic: np.void, lane: np.void, offer: np.void) -> None:
    """Make an offer's figures those of the lane's trial."""
    copy_point(lane["points"]["trial"], offer["point"])
    lane["draft"]["heuristic"] = offer["draft"]["heuristic"]
    lane["draft"]["effort"] = offer["draft"]["effort"]
    if not offer["follows_up"]:
        lane["proposal"]["follow_ups"] = rule["follow_ups"] + 1 if heuristic["followed_up"] else 0


@inline
def review(lane: np.void, offer: np.void, unit: float) -> float:
    """Set a solved trial beside its forecast, and return the reward for the improvement that it found."""
    penalty = lane["penalty"]
    trial = lane["points"]["trial"]
    surprise = squash(penalty["price"] * (trial["violation"] - offer["point"]["violation"]) / unit)
    offer["surprise"] += _RECENT_SURPRISE * (surprise - offer["surprise"])
    fall = objective(penalty, lane["points"]["current"]) - objective(penalty, trial)
    reward = 0.0
    if fall > 0 and not offer["known"]:
        reward += math.log1p(fall / unit)
    best = lane["points"]["best"]
    if trial["violation"] == 0 and best["violation"] == 0 and trial["cost"] < best["cost"]:
        reward += math.log1p((best["cost"] - trial["cost"]) / unit)
    return min(reward, MOST_REWARD)
