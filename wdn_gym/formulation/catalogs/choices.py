"""Which sheet and columns are read. Where more than one could be meant, the user is asked."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from wdn_gym.errors import InputError, fault, listed, shown
from wdn_gym.formulation.catalogs.columns import Column
from wdn_gym.formulation.catalogs.sheets import MAX_COLUMNS, MAX_ROWS, Sheet
from wdn_gym.formulation.catalogs.table import Table, as_text, bare_table, figures_in, find_table
from wdn_gym.formulation.catalogs.terms import folded, text_of
from wdn_gym.formulation.schema import Choices


class OpenChoice(InputError):
    """The list leaves a choice, which the `key` of `Choices` settles. `candidates` are what could be meant."""

    key: str
    candidates: Sequence[str]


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
        self.warnings.append(f"{self.path.name}: {message}.")

    def ask(self, line: int | None, message: str, key: str, candidates: Sequence[str] = ()) -> OpenChoice:
        error = OpenChoice(*self.fault(line, f"{message} with {option(key)}").args)
        error.key, error.candidates = key, candidates
        return error

    def column(self, table: Table, what: str, candidates: list[Column]) -> Column | None:
        """The column that the user named, or else the only candidate, if all of its heading is understood."""
        key = f"{what}_column"
        there = f"The columns are {listed([c.heading for c in table.columns if c.heading], MAX_COLUMNS)}"
        if (name := getattr(self.choices, key)) is not None:
            named = [c for c in table.columns if is_same(c.heading, name)]
            for columns in (candidates, table.columns):
                named = named or [c for c in columns if folded(name) in folded(c.heading)]
            if len(named) != 1:
                raise self.fault(table.line, f"{shown(name)} does not name one {what} column. {there}")
            return named[0]
        if len(candidates) > 1 or not all(c.is_understood for c in candidates):
            names = [c.heading for c in candidates]
            doubt = f"could each be the {what}" if names[1:] else f"is not wholly understood, but may be the {what}"
            raise self.ask(table.line, f"{listed(names)} {doubt}. {there}. Name the one to read", key, names)
        return next(iter(candidates), None)


def option(name: str) -> str:
    return f"--{name.replace('_', '-')} ({name} in a problem file)"


def is_same(first: str, second: str) -> bool:
    return folded(first).replace(" ", "") == folded(second).replace(" ", "")


def choose_table(reading: Reading, book: list[Sheet]) -> Table:
    wanted, named = reading.choices.sheet, (reading.choices.diameter_column, reading.choices.price_column)
    sheets = [s for s in book if s.name == wanted] or [s for s in book if wanted is None or is_same(s.name, wanted)]
    if not sheets:
        known = f"its sheets are {listed([sheet.name for sheet in book])}" if book[0].name else "it is not a workbook"
        raise reading.fault(None, f"there is no sheet {shown(wanted or '')}: {known}")
    tables = [table for sheet in sheets if (table := find_table(sheet, named))]
    tables = tables or [table for sheet in sheets if (table := bare_table(sheet))]
    if not tables:
        raise _no_table(reading, sheets)
    tables = [table for table in tables if table.items] or tables
    if book[0].name:
        tables = [table for table in tables if not table.sheet.hidden] or tables
        names = [table.sheet.name for table in tables]
        if wanted is None and len(tables) > 1:
            raise reading.ask(None, f"the sheets {listed(names)} are each a catalogue: choose one", "sheet", names)
        if wanted is None and tables[0].sheet.hidden:
            raise reading.ask(None, f"only the hidden sheet {listed(names)} has prices: name it", "sheet", names)
        reading.understood += [f"From the sheet {shown(names[0])}"] if len(book) > 1 else []
        for sheet in (sheet for sheet in book if not sheet.hidden and not find_table(sheet, named)):
            terms = (as_text(cells) for _, cells in sheet.lines)
            tables[0].notes += [text for text in terms if re.search(r"prices (are |quoted )*(per|for)\b", folded(text))]
    table = max(tables, key=lambda table: sum(figures_in(item.cells) > 1 for item in table.items))
    if len(table.sheet.lines) > MAX_ROWS or any(len(cells) > MAX_COLUMNS for _, cells in table.sheet.lines):
        raise reading.fault(None, f"the list is over the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns")
    return table


def _no_table(reading: Reading, sheets: list[Sheet]) -> InputError:
    lines = max((sheet.lines for sheet in sheets), key=lambda lines: sum(figures_in(row) > 1 for _, row in lines))
    if not lines:
        return reading.fault(None, "the catalogue is empty")
    above = list(itertools.takewhile(lambda line: figures_in(line[1]) < 2, lines)) or lines[:1]
    line, cells = max(above, key=lambda line: len(line[1]))
    return reading.fault(
        line,
        f"no row heads both a diameter and a cost column, as 'diameter,unit_cost'. The columns are "
        f"{listed(list(map(text_of, cells)), MAX_COLUMNS)}. Name them with {option('diameter_column')} and "
        f"{option('price_column')}",
    )
