"""Random numbers from a lane's own generator, SplitMix64 (Steele, Lea and Flood). `random` is a RANDOM record."""

import numpy as np

from wdn_gym.compiled.jit import entry, inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inline
def scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inline
def _bits(random: np.void) -> np.uint64:
    random["state"] += _GOLDEN
    return scramble(random["state"])


@inline
def uniform(random: np.void) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(_bits(random) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def _scaled(bits: np.uint64, stop: int) -> int:
    return np.int64(((bits >> np.uint64(32)) * np.uint64(stop)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def below(random: np.void, stop: int) -> int:
    return _scaled(_bits(random), stop)


@inline
def fill_below(random: np.void, stops: np.ndarray, out: np.ndarray) -> None:
    """As `below` for each in turn, but no draw waits for the one before."""
    state = random["state"]
    for k in range(len(stops)):
        state += _GOLDEN
        out[k] = _scaled(scramble(state), stops[k])
    random["state"] = state


@inline
def either_way(random: np.void) -> int:
    return 2 * below(random, 2) - 1


@entry
def fill_uniform(streams: np.ndarray, out: np.ndarray) -> None:
    for lane in range(len(out)):
        for k in range(out.shape[1]):
            out[lane, k] = uniform(streams[lane])
