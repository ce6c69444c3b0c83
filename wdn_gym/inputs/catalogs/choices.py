"""The choices that a price list can leave open: its sheet, its price column and its pressure class."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path

from wdn_gym.errors import InputError, fault, listed, shown
from wdn_gym.inputs.catalogs.cells import folded, is_same, text_of, words
from wdn_gym.inputs.catalogs.headings import DIAMETERS
from wdn_gym.inputs.catalogs.sheets import Sheet
from wdn_gym.inputs.catalogs.table import Item, Table, as_text, bare_table, find_table

_CLASS = r"\b(pn|s?dr|class|sch(?:edule)?)[\s.-]*(\d+(?:[.,]\d+)?)|\b(\d+(?:[.,]\d+)?) ?(bar)\b"


@dataclass(frozen=True)
class Choices:
    """What the user chose. Unless `insist`, an open choice gets the first candidate and a warning, not an error."""

    sheet: str | None = None
    price_column: str | None = None
    pressure_class: str | None = None
    insist: bool = True


@dataclass
class Reading:
    """One price list being read, and what its user is to be told."""

    path: Path
    choices: Choices
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def fault(self, line: int | None, message: str) -> InputError:
        return fault(self.path, line, message)

    def warn(self, message: str) -> None:
        if (warning := f"{self.path.name}: {message}.") not in self.warnings:
            self.warnings.append(warning)

    def doubt(self, line: int | None, message: str, otherwise: str) -> None:
        """Refuse to guess, unless the user must not be stopped."""
        if self.choices.insist:
            raise self.fault(line, message)
        self.warn(f"{message}. For now, {otherwise}")


def option(name: str) -> str:
    return f"--{name.replace('_', '-')} ({name} in a problem file)"


def choose_table(reading: Reading, sheets: list[Sheet]) -> Table:
    wanted = reading.choices.sheet
    book = sheets
    if wanted is not None:
        names = [sheet.name for sheet in sheets if sheet.name]
        sheets = [sheet for sheet in sheets if sheet.name == wanted] or [s for s in sheets if is_same(s.name, wanted)]
        if not sheets or not names:
            known = f"its sheets are {listed(names)}" if names else "it is not a workbook"
            raise reading.fault(None, f"there is no sheet {shown(wanted)}: {known}")
    tables = [table for sheet in sheets if (table := find_table(sheet, reading.choices.price_column))]
    tables = tables or [table for sheet in sheets if (table := bare_table(sheet))]
    if not tables:
        line, cells = next((sheet.lines[0] for sheet in sheets if sheet.lines), (None, []))
        raise reading.fault(
            line,
            "no row heads both a diameter and a cost column, as 'diameter,unit_cost'; found "
            f"{shown(','.join(map(text_of, cells)))}. To name the column of prices, use {option('price_column')}",
        )
    tables = [table for table in tables if table.items] or tables
    if not tables[0].sheet.name:
        return tables[0]
    visible = [table for table in tables if wanted or not table.sheet.hidden]
    names = [table.sheet.name for table in visible or tables]
    if not visible:
        reading.doubt(
            None, f"only the hidden sheet {listed(names)} has prices: name it with {option('sheet')}", "it is read"
        )
    elif len(visible) > 1:
        message = f"the sheets {listed(names)} are each a catalogue: choose one with {option('sheet')}"
        reading.doubt(None, message, "the first is read")
    if len(sheets) > 1 or wanted:
        reading.understood.append(f"From the sheet {shown(names[0])}")
    table = (visible or tables)[0]
    terms = (
        as_text(cells) for sheet in book if not sheet.hidden and not find_table(sheet, None) for _, cells in sheet.lines
    )
    table.notes += [text for text in terms if re.search(r"prices (are )?(quoted )?(per|for)\b", folded(text))][:10]
    return table


def choose_price_column(reading: Reading, table: Table) -> int:
    columns = table.of("cost")
    wanted = reading.choices.price_column
    if wanted is not None:
        named = [k for k in columns if is_same(table.headings[k], wanted)]
        named = named or [k for k in columns if folded(wanted) in folded(table.headings[k])]
        if len(named) != 1:
            known = listed([table.headings[k] for k in columns])
            raise reading.fault(table.line, f"{shown(wanted)} does not name one price column: there are {known}")
        return named[0]
    columns = [k for k in columns if _is_of_wanted_class(reading, table.headings[k])] or columns
    visible = [k for k in columns if k not in table.sheet.hidden_columns] or columns
    unit_prices = [k for k in visible if not re.search(r"total|amount|\bsum|extended", words(table.headings[k]))]
    candidates = unit_prices or visible
    preferred = [k for k in candidates if re.search(r"unit|\bper\b", words(table.headings[k]))] or candidates
    if len(candidates) > 1:
        names = listed([table.headings[k] for k in candidates])
        message = f"{names} could each be the price: choose a column with {option('price_column')}"
        if len(preferred) > 1 and reading.choices.insist:
            raise reading.fault(table.line, message)
        reading.warn(f"{message}. For now, {shown(table.headings[preferred[0]])} is read")
    return preferred[0]


def _is_of_wanted_class(reading: Reading, heading: str) -> bool:
    wanted = reading.choices.pressure_class
    return wanted is not None and bool(_class_in(heading)) and _is_class(_class_in(heading), wanted)


def _class_in(text: str) -> str:
    found = re.finditer(_CLASS, folded(text))
    return " ".join(f"{match[1].upper()}{match[2]}" if match[1] else f"{match[3]} bar" for match in found)


def classes(table: Table) -> list[str]:
    """Each item's pressure class: from its column, where a blank repeats the one above, or from text beside it."""
    labels: list[str] = []
    columns = table.of("class")[:1] + table.of("sdr")[:1]
    last = dict.fromkeys(columns, "")
    for item in table.items:
        for k in columns:
            kind = re.match(r"pn|s?dr|sch", "sdr" if k in table.of("sdr") else words(table.headings[k]))
            text = text_of(item[k])
            last[k] = (kind[0].upper() if kind and text[:1].isdigit() else "") + text or last[k]
        beside = " ".join([item.section, *table.text_beside(item), *(text_of(item[k]) for k in table.of(*DIAMETERS))])
        labels.append(" ".join(filter(None, last.values())) or _class_in(beside))
    return labels


def _is_class(label: str, wanted: str) -> bool:
    parts = [label, *label.split(), *_class_in(label).split()]
    return any(is_same(wanted, name) for part in parts for name in (part, re.sub(r"^\D+", "", part), f"class {part}"))


def choose_class(reading: Reading, table: Table, sizes: list[float], price: int) -> list[Item]:
    """The items of one class. Classes that share no range of sizes make one list, and leave nothing to choose."""
    labelled = list(zip(classes(table), sizes, table.items, strict=True))
    known = list(dict.fromkeys(label for label, _, _ in labelled if label))
    wanted = reading.choices.pressure_class
    if wanted is None:
        spans = sorted(_span([size for own, size, _ in labelled if own == label]) for label in known)
        if any(later[0] <= earlier[1] for earlier, later in itertools.pairwise(spans)):
            message = (
                f"sizes come in the pressure classes {listed(known)}, and the cheapest may not hold the pressure: "
                f"choose one, or 'all', with {option('pressure_class')}"
            )
            reading.doubt(None, message, "all are offered")
        return table.items
    is_whole_list = not known and any(
        _is_of_wanted_class(reading, text) for text in (table.headings[price], *table.notes)
    )
    if wanted.casefold() == "all" or is_whole_list:
        return table.items
    chosen = [label for label in known if _is_class(label, wanted)]
    if not chosen:
        there = f"there are {listed(known)}" if known else "the list names none"
        raise reading.fault(None, f"there is no pressure class {shown(wanted)}: {there}")
    reading.understood.append(f"Of the class {listed(chosen)}")
    return [item for label, size, item in labelled if label in chosen or not size]


def _span(diameters: list[float]) -> tuple[float, float]:
    return min(diameters), max(diameters)
