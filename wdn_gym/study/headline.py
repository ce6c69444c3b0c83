"""The protocol's two measures, in percent: the gap to a reference cost at the end of a run, and its mean over the run.

The second is a primal integral (Berthold, 2013). A gap is at most 100, which is also that of no feasible design.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from wdn_gym.solving.runs import Run
from wdn_gym.step.state import SHARES
from wdn_gym.study.statistics import RESAMPLES, WORST_GAP, resampled

Strata = Sequence[np.ndarray]  # A sample of runs for each problem.


def gap_percent(costs: np.ndarray, reference: float) -> np.ndarray:
    """A cost that is not finite stands for no feasible design."""
    if not 0 < reference < np.inf:
        return np.where(costs <= reference, 0.0, 100 * WORST_GAP) if reference == 0 else np.full(costs.shape, 100.0)
    return 100 * np.fmin(costs / reference - 1, WORST_GAP)


def primal_integral(curves: np.ndarray, reference: float) -> np.ndarray:
    """`curves` are the best feasible costs at `SHARES` of the budget, a row a run."""
    gaps = gap_percent(curves, reference)
    return np.trapezoid(gaps, SHARES, axis=1) + gaps[:, 0] * SHARES[0]


def curves_of(runs: Sequence[Run]) -> np.ndarray:
    return np.nan_to_num(np.array([run.trace.curve for run in runs], float), nan=np.inf)


def costs_of(runs: Sequence[Run]) -> np.ndarray:
    return np.array([run.cost if run.feasible else np.inf for run in runs])


def seed_label(label: str, number: int) -> str:
    """That of one of the agents which differ only in their training seeds."""
    return f"{label} #{number}"


def by_training(labels: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(re.sub(r" #\d+$", "", label), []).append(label)
    return groups


class Mean:
    """A method's mean over problems, with draws from its uncertainty.

    Those of one agent are a bootstrap of each problem's runs. Those of several training seeds are from Student's t
    over the seeds' means, which covers the chance in training as well.
    """

    def __init__(self, trainings: Sequence[Strata], rng: np.random.Generator) -> None:
        means = np.array([np.mean([sample.mean() for sample in strata]) for strata in trainings])
        self.value = float(means.mean())
        self.trainings = len(means)
        if len(means) == 1:
            self.draws = np.mean([sample.mean(axis=1) for sample in resampled(trainings[0], rng)], axis=0)
        else:
            error = means.std(ddof=1) / np.sqrt(len(means))
            self.draws = self.value + error * rng.standard_t(len(means) - 1, RESAMPLES)

    def interval(self, less: "Mean | None" = None) -> tuple[float, float, float]:
        """The mean, or its difference from another, and the 95% interval of that."""
        low, high = np.percentile(self.draws - (less.draws if less else 0), [2.5, 97.5])
        return self.value - (less.value if less else 0), float(low), float(high)


def means_of(samples: Mapping[str, Strata]) -> dict[str, Mean]:
    rng = np.random.default_rng(0)
    return {name: Mean([samples[label] for label in labels], rng) for name, labels in by_training(samples).items()}
