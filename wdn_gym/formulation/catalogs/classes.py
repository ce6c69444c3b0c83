"""The pressure class of each size, and which classes are offered."""

import itertools
import math
import re

from wdn_gym.errors import listed, shown
from wdn_gym.formulation.catalogs.choices import Reading, is_same
from wdn_gym.formulation.catalogs.columns import DIAMETERS, Column
from wdn_gym.formulation.catalogs.table import Item, Table
from wdn_gym.formulation.catalogs.terms import folded, terms_in, text_of

_BARS = {"pn": 1.0, "bar": 1.0, "psi": 0.068948, "kpa": 0.01, "mpa": 10.0, "kg": 0.980665}


def rating_in(text: str) -> str:
    """The pressure classes and SDRs that a text names."""
    found = terms_in(text).get("rating", [])
    return " ".join(term if term[0].isdigit() else re.sub(r"[ .-]+(?=\d)(?<!\d.)", "", term.upper()) for term in found)


def classes(table: Table) -> dict[Item, str]:
    """Each item's pressure class: from its column, where a blank repeats the one above, or from text beside it."""
    labels = {}
    last = dict.fromkeys(table.of("class")[:1] + table.of("sdr")[:1], "")
    for item in table.items:
        for column in last:
            kind = re.match(r"pn|s?dr|sch", "sdr" if column.role == "sdr" else folded(column.heading))
            text = text_of(item[column])
            last[column] = (kind[0].upper() if kind and text[:1].isdigit() else "") + text or last[column]
        beside = [item.section, *table.text_beside(item), *(text_of(item[c]) for c in table.of(*DIAMETERS))]
        labels[item] = " ".join(filter(None, last.values())) or rating_in(", ".join(beside))
    return labels


def bars(table: Table, price: Column) -> dict[Item, float]:
    """The pressure that each item is rated for, where the list gives one with its unit or as PN.

    It may stand in its row, in the heading of its price, or above the table. "Class 150" has no known unit.
    """
    units = (re.search(r"\b(?:bar|psi|[km]pa)\b|kgf?/.*", folded(column.heading)) for column in table.of("class")[:1])
    unit = next((found[0].strip(")]") for found in units if found), "")
    found = {}
    for item, label in classes(table).items():
        own = [f"{text_of(item[column]) or label} {unit}" for column in table.of("class") if unit]
        rows = ", ".join([item.section, *table.text_beside(item)])
        ratings = (_bars_in(text) for text in (*own, label, rows, price.heading, ", ".join(table.notes)))
        first = next(filter(None, ratings), [])
        found[item] = min(first) if first and max(first) < 1.05 * min(first) else math.inf
    return found


def _bars_in(text: str) -> list[float]:
    terms = [(term, unit) for term in terms_in(text).get("rating", ()) for unit in _BARS if unit in term]
    return [float(re.findall(r"\d+(?:[.,]\d+)?", term)[0].replace(",", ".")) * _BARS[unit] for term, unit in terms]


def has_words(text: str, wanted: str) -> bool:
    """Whether a text has each part of a name, whatever its case and spacing. "PN1" is no part of "PN16"."""
    have, need = (" " + " ".join(re.findall(r"\d+(?:[.,]\d+)?|[^\W\d]+", folded(x))) + " " for x in (text, wanted))
    return bool(need.strip()) and all(f" {part} " in have for part in re.findall(r"\S+(?: \d\S*)?", need))


def choose_class(
    reading: Reading, table: Table, sizes: dict[Item, float], price: Column, has_rules: bool
) -> list[Item]:
    """The items that are offered. Classes that share no range of sizes make one list, and leave nothing to choose.

    Under the rules of a sound design a class is a limit, so the search may choose among classes of known pressure.
    """
    label_of = classes(table)
    name_of = {i: ", ".join(dict.fromkeys(filter(None, [i.section, *table.text_beside(i)]))) for i in table.items}
    wanted, takes_all = re.subn(r"(?i)^\s*all\b", "", reading.choices.pressure_class or "")
    items = table.items
    if wanted.strip():
        items = [i for i in items if is_same(label_of[i], wanted)]
        items = items or [i for i in table.items if label_of[i] and has_words(f"class {label_of[i]}", wanted)]
        items = items or [i for i in table.items if has_words(f"{label_of[i]}, {name_of[i]}", wanted)]
        known = list(dict.fromkeys(filter(None, label_of.values())))
        if not items and not known and has_words(rating_in(", ".join([price.heading, *table.notes])), wanted):
            items = table.items
        if not items:
            there = f"there are {listed(known)}" if known else "the list names none"
            raise reading.fault(None, f"there is no pressure class {shown(wanted.strip())}: {there}")
        reading.understood.append(f"Of the class {shown(wanted.strip())}")
        items = [i for i in table.items if not sizes[i] or i in set(items)]
    laid = [item for item in items if sizes[item]]
    rated = bars(table, price)
    is_rated = has_rules and all(rated[item] < math.inf for item in laid)
    lists = (
        [[item for item in laid if rated[item] == own] for own in sorted(set(rated.values()))] if is_rated else [laid]
    )
    for one in () if takes_all else lists:
        _check_one_list(reading, one, sizes, label_of, name_of)
    return items


def _check_one_list(
    reading: Reading, items: list[Item], sizes: dict[Item, float], label_of: dict[Item, str], name_of: dict[Item, str]
) -> None:
    advice = "and the cheapest may not hold the pressure: choose one, or 'all',"
    known = list(dict.fromkeys(filter(None, map(label_of.get, items))))
    spans = sorted(sorted(sizes[item] for item in items if label_of[item] == label) for label in known)
    if any(later[0] <= earlier[-1] for earlier, later in itertools.pairwise(spans)):
        raise reading.ask(None, f"sizes come in the classes {listed(known)}, {advice}", "pressure_class", known)
    first_of: dict[float, Item] = {}
    for item in items:
        if (first := first_of.setdefault(sizes[item], item)).cells != item.cells:
            names = list(dict.fromkeys(filter(None, [name_of[first], name_of[item]])))
            twice = f"the size {sizes[item]:g} is listed twice, here and on line {first.line}"
            twice += f", as {listed(names)}" if names[1:] else ""
            raise reading.ask(item.line, f"{twice}, {advice}", "pressure_class")
