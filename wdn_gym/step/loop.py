"""The compiled loop: draft, describe, choose, evaluate and accept, for a block of sixteen lanes at a time."""

from wdn_gym.compiled.jit import entry, inline
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.hydraulics.evaluate import Worker
from wdn_gym.step.accept import accept_trials
from wdn_gym.step.evaluate import evaluate_trials
from wdn_gym.step.observe import observe
from wdn_gym.step.offer_state import Offers
from wdn_gym.step.offers import choose_offer, describe_offers, draft_offers, review_offers
from wdn_gym.step.rewards import pay
from wdn_gym.step.setup import Setup
from wdn_gym.step.state import Stage, State
from wdn_gym.step.trial import draft_trial


@inline
def _step(worker: Worker, setup: Setup, state: State, offers: Offers | None, block: int, observed: bool) -> bool:
    """One evaluation in each lane that has one to do. Returns whether any had.

    Without `offers`, the heuristic was chosen unseen, and its draft is the trial. With them, a lane that is `observed`
    rests between describing and choosing.
    """
    solutions = worker.blocks.solutions[block]
    for index in range(block * WIDTH, (block + 1) * WIDTH):
        progress = state.lanes[index]["progress"]
        if offers is None:
            if progress["stage"] == Stage.IDLE and progress["to_do"] > 0:
                draft_trial(worker.model, setup, solutions, state, index)
        else:
            if progress["stage"] == Stage.IDLE and (progress["to_do"] > 0 or observed):
                draft_offers(worker.model, setup, solutions, state, offers, index)
                describe_offers(worker.model, setup, solutions, state, offers, index)
            if progress["stage"] == Stage.OFFERED and progress["to_do"] > 0:
                choose_offer(worker.model, setup, state, offers, index)
    evaluated = evaluate_trials(worker, setup, state, block)
    if offers is not None:
        review_offers(state, offers, block)
    judged = accept_trials(worker.model.shape[0], setup, state, solutions, block)
    return evaluated or judged


@entry
def advance(
    worker: Worker, setup: Setup, state: State, offers: Offers | None, first: int, stop: int, observed: bool
) -> None:
    """Spend each lane's `to_do` evaluations, in some blocks. If `observed`, then observe and pay it."""
    for block in range(first, stop):
        while _step(worker, setup, state, offers, block, observed):
            pass
        for index in range(block * WIDTH, (block + 1) * WIDTH):
            lane = state.lanes[index]
            if observed and lane["reward"]["paid_at"] != lane["progress"]["evaluations"]:
                if offers is None:
                    observe(worker.model, setup.columns, state, index)
                pay(setup.reward, worker.model.shape[0], lane)
