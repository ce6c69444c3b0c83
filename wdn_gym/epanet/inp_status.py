"""The [STATUS] section, in which a row may name a range of links."""

import re
from collections.abc import Iterator

from wdn_gym.epanet.inp import Document, Row
from wdn_gym.epanet.inp_checks import LINK_SECTIONS

_MAX_COMPARISONS = 10_000_000


def _leading_number(word: str) -> int:
    found = re.match(r"[-+]?\d{1,18}", word, re.ASCII)
    return int(found[0]) if found else 0


def is_range(row: Row) -> bool:
    return len(row.words) > 2


def covers(row: Row, link: str) -> bool:
    """As EPANET reads a range: by the numbers that IDs begin with, if both its ends have one, and else as text."""
    if not is_range(row):
        return row.words[0] == link
    first, last = map(_leading_number, row.words[:2])
    if first > 0 and last > 0:
        return first <= _leading_number(link) <= last
    return row.words[0] <= link <= row.words[1]


def statuses(document: Document) -> Iterator[tuple[str, Row]]:
    """Each link that a row acts on, with that row, in the file's order. The status is the row's last word."""
    links = {row.words[0]: row for row in document.rows(*LINK_SECTIONS)}
    pipes = {row.words[0] for row in document.rows("PIPES")}
    check_valves = {row.words[0] for row in document.rows("PIPES") if "CV" in (row.keyword(6)[:2], row.keyword(7)[:2])}
    if sum(map(is_range, document.rows("STATUS"))) * len(links) > _MAX_COMPARISONS:
        raise document.fault(None, "[STATUS] has too many ranges for a network of this size: name each link")
    for row in document.rows("STATUS"):
        named = row.words[:1]
        if is_range(row):  # EPANET knows only the links that it has read so far.
            known = [name for name, link in links.items() if link.line < row.line] or links
            named = [name for name in known if covers(row, name) and name not in check_valves]
        for name in named:
            if name not in pipes or row.keyword(-1).startswith(("OPEN", "CLOSED")):  # A pipe ignores a number.
                yield name, row
