"""The offers of a search's lanes, as the arrays that its kernels share."""

from collections.abc import Sequence

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.records import apart, record
from wdn_gym.compiled.simd import WIDTH, aligned
from wdn_gym.heuristics.response import Pattern, Response, new_responses
from wdn_gym.step import offer_features
from wdn_gym.step.corrections import TERM, TERMS
from wdn_gym.step.scorer import HIDDEN, Scorer, new_scorer
from wdn_gym.step.state import DRAFT, POINT, State

OFFER = record(
    point=POINT,  # Its violation is the forecast.
    draft=DRAFT,
    allowed="?",
    known="?",  # The lane remembers having solved this design.
    follows_up="?",  # It is the last trial, resized, and is forecast from that trial's solution.
    pipes="i8",  # That it changes,
    net_steps="i8",  # by so many sizes up less down,
    longest_step="i8",  # and at most so many.
    share="f8",  # The least of its arcs'. Near 1, no flow shifts and the forecast is exact.
    spare="f8",  # The least head above a minimum that is forecast, in feet.
    speeding="f8",  # The part of the change in violation that is in velocity.
    doubt="f8",  # About how far, in feet, the arcs' laws bend away from the forecast's straight lines.
    surprise="f8",  # A recent mean of how much worse than forecast this heuristic's trials were, from -1 to 1.
    stands_until="i8",  # The evaluation before which it is not drafted anew, unless it is taken.
    changes="i8",  # From here on they are `corrections.recall`'s. The decisions that it changes,
    hours="?",  # whether any is an hour of a schedule,
    plant="?",  # and whether any is a pump or a tank.
    tried="f8",  # How lately they were tried, from 0 for never to 1.
    correction="f8",  # The error that the forecast is expected to have.
)
ROUND = record(  # A lane's, of offers.
    taken="i8",  # The offer last evaluated.
    responds="?",  # Whether the lane's response is that of its current design.
    unit="f8",  # The money in which offers are described.
)


class Workspace(Bundle):
    """One thread's working arrays, for forecasts and scores."""

    pattern: Pattern
    rises: np.ndarray  # [row, slot]
    pushes: np.ndarray  # [decision, slot]
    members: np.ndarray  # [slot]: the offer that each is forecasting
    of_trial: Response
    hidden: np.ndarray  # The scorer's units.


class Offers(Bundle):
    """The threads share all but the workspace."""

    rounds: np.ndarray  # ROUND [lane]
    records: np.ndarray  # OFFER [lane, heuristic]
    designs: np.ndarray  # [lane, heuristic, decision]
    responses: Response
    terms: np.ndarray  # TERM [lane, term]. There are none unless a feature needs them.
    feature_rows: np.ndarray  # Of each offer's features, in their table.
    scorer: Scorer
    work: Workspace


def new_workspace(pattern: Pattern) -> Workspace:
    rises = aligned(len(pattern.rows) + 1)
    pushes = aligned(len(pattern.most_conductance))
    return Workspace(pattern, rises, pushes, np.zeros(WIDTH, np.int64), new_responses(pattern, 1), apart(HIDDEN))


def new_offers(pattern: Pattern, shape: tuple[int, ...], heuristics: int, shared: int, each: Sequence[str]) -> Offers:
    """`shape` is that of the lanes' designs, with padding. The search has `shared` features, and an offer `each`."""
    lanes, width = shape
    recalls = not set(each) <= set(offer_features.VERSION_1)
    return Offers(
        rounds=np.zeros(lanes, ROUND),
        records=np.zeros((lanes, heuristics), OFFER),
        designs=np.zeros((lanes, heuristics, width), np.int16),
        responses=new_responses(pattern, lanes),
        terms=np.zeros((lanes, TERMS if recalls else 0), TERM),
        feature_rows=np.array([offer_features.NAMES.index(name) for name in each]),
        scorer=new_scorer(shared + len(each)),
        work=new_workspace(pattern),
    )


def draft_of(state: State, offers: Offers | None, lane: int, heuristic: int) -> tuple[np.ndarray, ...]:
    """Where a heuristic drafts its move: a padded design, and arrays of one point and one record."""
    if offers is None:
        own = state.lanes[lane : lane + 1]
        return state.designs.trial[lane], own["points"]["trial"], own["draft"]
    offer = offers.records[lane, heuristic : heuristic + 1]
    return offers.designs[lane, heuristic], offer["point"], offer["draft"]
