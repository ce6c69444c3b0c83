"""The [ENERGY] section: what each pump's energy costs, and how efficient it is."""

from dataclasses import dataclass

import numpy as np

from wdn_gym.epanet.inp import Document, Row, is_number
from wdn_gym.epanet.inp_checks import MAX_WORDS

USUAL_EFFICIENCY = 75.0  # Percent, as in EPANET.


@dataclass(frozen=True)
class EnergySection:
    """Pumps go by ID. An efficiency is rows of flow and percent, or one percentage for every flow and speed."""

    prices: dict[str, np.ndarray]  # Of a kilowatt-hour, for each period of the patterns.
    efficiencies: dict[str, np.ndarray | float]
    demand_charge: float  # For each kilowatt at the peak.
    faulty: tuple[Row, ...]  # These are left out, as they are from a design's file.


def _numbers_by_id(document: Document, section: str) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for row in document.rows(section):
        words = row.words[1 : 3 if section == "CURVES" else MAX_WORDS]
        if all(map(is_number, words)) and (section != "CURVES" or len(words) == 2):
            found.setdefault(row.words[0], []).extend(map(float, words))
    return found


def _amount(word: str) -> float | None:
    return float(word) if is_number(word) and float(word) >= 0 else None


def _value(row: Row, patterns: dict[str, list[float]], curves: dict[str, list[float]]) -> np.ndarray | float | None:
    """What a row sets, or None if EPANET would refuse it."""
    key, word = row.keyword(-2)[:4], row.words[-1]
    if row.keyword(0).startswith("DEMA") or key == "PRIC":
        return _amount(word)
    if key == "PATT" and word in patterns:
        return np.array(patterns[word] or [1.0])
    if key == "EFFI" and row.keyword(0).startswith("GLOB"):
        return _amount(word) or None
    if key == "EFFI" and word in curves:
        points = np.reshape(curves[word], (-1, 2))
        return points if (np.diff(points[:, 0]) > 0).all() else None
    return None


def read_energy(document: Document) -> EnergySection:
    pumps = [row.words[0] for row in document.rows("PUMPS")]
    patterns, curves = _numbers_by_id(document, "PATTERNS"), _numbers_by_id(document, "CURVES")
    usual: dict = {"PRIC": 0.0, "PATT": np.ones(1), "EFFI": USUAL_EFFICIENCY, "DEMA": 0.0}
    own: dict[str, dict] = {name: {} for name in pumps}
    faulty = []
    for row in document.rows("ENERGY"):
        value = _value(row, patterns, curves) if len(row.words) > 2 else None
        subject, key = row.keyword(0)[:4], row.keyword(-2)[:4]
        if value is not None and subject in ("GLOB", "DEMA"):
            usual[key if subject == "GLOB" else subject] = value
        elif value is not None and subject == "PUMP" and len(row.words) > 3 and row.words[1] in own:
            own[row.words[1]][key] = value
        else:
            faulty.append(row)
    return EnergySection(
        prices={name: (own[name].get("PRIC") or usual["PRIC"]) * (usual | own[name])["PATT"] for name in pumps},
        efficiencies={name: (usual | own[name])["EFFI"] for name in pumps},
        demand_charge=usual["DEMA"],
        faulty=tuple(faulty),
    )
