"""The compiled loop of version 1: draft offers, take one, solve it and settle it, a block of lanes at a time."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.evaluate import Worker
from wdn_gym.search.advance import Setup, settle_block, solve_block
from wdn_gym.search.observe import observe, pay
from wdn_gym.search.offers.bidding import draft_offers, forecast_offers, review, take
from wdn_gym.search.offers.features import describe
from wdn_gym.search.offers.scorer import Scorer, pick
from wdn_gym.search.offers.state import Call, Offers, Workspace
from wdn_gym.search.offers.ventures import best_venture
from wdn_gym.search.state import Mode, Stage, State, copy_design, waits_for_python


class OfferSetup(Bundle):
    """What a search of offers has beyond a `Setup`, for one thread."""

    offers: Offers
    work: Workspace
    feature_rows: np.ndarray  # Of each offer's features, in their table.
    scorer: Scorer
    hidden: np.ndarray  # The scorer's working space.
    rewards_improvement: bool


@inline
def _review_block(lanes: np.ndarray, offers: Offers, offset: int) -> None:
    for slot in range(WIDTH):
        lane = lanes[slot]
        bidding = offers.lanes[offset + slot]
        if lane["progress"]["stage"] == Stage.SOLVED and lane["draft"]["effort"] > 0 and bidding["call"] == Call.ALL:
            lane["reward"]["last"] = review(lane, offers.records[offset + slot, bidding["taken"]], bidding["unit"])


@inline
def pay_block(shape: np.void, lanes: np.ndarray, rewards_current: bool) -> None:
    for slot in range(WIDTH):
        lane = lanes[slot]
        if lane["reward"]["observed_at"] != lane["progress"]["evaluations"]:
            pay(shape, lane, rewards_current)


@entry
def advance_offers(
    worker: Worker, setup: Setup, state: State, more: OfferSetup, first: int, stop: int, observed: bool
) -> bool:
    """As `advance`. If `observed`, every lane is left with its next offers drafted and described."""
    model = worker.model
    shape = model.shape[0]
    rule = setup.rule[0]
    offers = more.offers
    waiting = False
    for block in range(first, stop):
        offset = block * WIDTH
        lanes = state.lanes[offset : offset + WIDTH]
        solutions = worker.blocks.solutions[block]
        while True:
            ready = 0
            cold = 0
            asking = False
            solved = False
            for slot in range(WIDTH):
                index = offset + slot
                lane = lanes[slot]
                progress = lane["progress"]
                undrafted = progress["stage"] == Stage.IDLE or progress["stage"] == Stage.MOVED
                if undrafted and (observed or progress["to_do"] > 0):
                    progress["stage"] = draft_offers(model, rule, setup.kit, solutions, state, offers, index)
                    if progress["stage"] == Stage.OFFERED and offers.lanes[index]["call"] == Call.ALL:
                        forecast_offers(model, setup.kit.guide, more.work, solutions, state, offers, index)
                        progress["stage"] = Stage.ASK_FORECAST if rule["mends"] else Stage.FORECAST
                if progress["stage"] == Stage.FORECAST:
                    progress["stage"] = Stage.OFFERED
                    records = offers.records[index]
                    track_records = state.logs.track_records[index]
                    observation = state.observations[index]
                    design = state.designs.current[index]
                    observe(shape, model.n_options, setup.columns, lane, design, track_records, observation)
                    of_offers = observation[len(observation) - len(records) * len(more.feature_rows) :]
                    describe(
                        more.feature_rows,
                        lane,
                        offers.lanes[index]["unit"],
                        shape["per_foot"],
                        records,
                        track_records,
                        of_offers,
                    )
                if progress["stage"] == Stage.OFFERED and progress["to_do"] > 0:
                    chosen = lane["proposal"]["chosen"]
                    if offers.lanes[index]["call"] != Call.ALL:
                        chosen = best_venture(offers.records[index], shape["per_foot"], lane)
                    elif lane["proposal"]["mode"] == Mode.SCORED:
                        each = len(more.feature_rows)
                        observation = state.observations[index]
                        chosen = pick(
                            more.scorer, observation, each, offers.records[index], more.hidden, lane["random"]
                        )
                    offers.lanes[index]["taken"] = chosen
                    copy_design(state.designs.trial[index], offers.designs[index, chosen])
                    take(rule, setup.kit.heuristics[chosen], lane, offers.records[index, chosen])
                    progress["stage"] = Stage.READY
                if progress["stage"] == Stage.READY:
                    ready |= 1 << slot
                elif progress["stage"] == Stage.NEW and progress["to_do"] > 0:
                    cold |= 1 << slot
                elif progress["stage"] == Stage.SOLVED:
                    solved = True
                elif waits_for_python(progress["stage"]):
                    asking = True
            if asking or not (ready or cold or solved):
                break
            if not solved:
                solve_block(worker, setup, state, block, ready, cold)
            _review_block(lanes, offers, offset)
            settle_block(rule, state, solutions, offset, shape["max_cost"], setup.pools)
        if asking:
            waiting = True
        elif observed and not more.rewards_improvement:
            pay_block(shape, lanes, setup.rewards_current)
    return waiting
