"""Changes to a user's .inp file that leave every other byte as it was."""

import itertools
import re

from wdn_gym.epanet.inp import WORD, Document, Row, parse_document, quoted, section_named
from wdn_gym.epanet.inp_checks import LINK_SECTIONS, PIPE_STATUSES
from wdn_gym.epanet.inp_status import covers, is_range, statuses
from wdn_gym.epanet.inp_tidy import pipe_words

_DIAMETER, _ROUGHNESS, _MINOR_LOSS, _STATUS = 4, 5, 6, 7
_IN_ORDER = ("TANKS", "PIPES", "CURVES", "STATUS", "CONTROLS", "ENERGY", "COORDINATES")  # EPANET reads IDs in turn.


class Editor:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._lines = list(document.lines)
        self._pipes = {row.words[0]: row for row in document.rows("PIPES")}
        self._statuses = dict(statuses(document))
        self._ranges = list(filter(is_range, document.rows("STATUS")))
        self._taken = {row.words[0] for row in document.rows(*LINK_SECTIONS)}
        self._added: dict[str, list[str]] = {"PIPES": [], "STATUS": [], "VERTICES": []}
        self._appended: dict[str, list[str]] = {section: [] for section in _IN_ORDER}
        self._vertices: dict[str, list[Row]] = {}
        for row in document.rows("VERTICES"):
            self._vertices.setdefault(row.words[0], []).append(row)
        self._newline = next(iter(re.findall(r"\r\n|\r|\n", self._lines[0])), "\n")

    def resize(self, pipe: str, diameter: float | None, roughness: float | None) -> None:
        row = self._pipes[pipe]
        for place, value in ((_DIAMETER, diameter), (_ROUGHNESS, roughness)):
            if value is not None and (place >= len(row.words) or float(row.words[place]) != value):
                self.put(row, place, f"{value:.12g}")

    def set_open(self, pipe: str, is_open: bool) -> None:
        word, row = "Open" if is_open else "Closed", self._pipes[pipe]
        if pipe in self._statuses:
            row, place = self._statuses[pipe], len(self._statuses[pipe].words) - 1
        else:
            place = _MINOR_LOSS if row.keyword(_MINOR_LOSS).startswith(PIPE_STATUSES) else _STATUS
        if (row.keyword(place) or "OPEN").startswith(word.upper()):
            return
        if pipe in self._statuses and is_range(row):  # The row speaks for other links too.
            self._added["STATUS"].append(f"{quoted(pipe)} {word}")
        else:
            self.put(row, place, word)

    def duplicate(self, pipe: str, name: str = "", diameter: float = 0.0, roughness: float | None = None) -> str:
        """Add a pipe beside another, closed unless it has a diameter, and return its ID."""
        words = pipe_words(self._document, self._pipes[pipe])
        name = name or self._free_id(pipe)
        status = "Open" if diameter else "Closed"
        sizes = [f"{diameter:.12g}" if diameter else words[4], f"{roughness:.12g}" if roughness else words[5]]
        self._added["PIPES"].append(" ".join([name, *map(quoted, words[1:3]), words[3], *sizes, "0", status]))
        self._added["VERTICES"] += [" ".join([name, *row.words[1:3]]) for row in self._vertices.get(pipe, ())]
        if any(covers(row, name) for row in self._ranges):
            self._added["STATUS"].append(f"{name} {status}")
        return name

    def _free_id(self, pipe: str) -> str:
        stem = re.sub(r"[ \t]", "_", pipe).encode()[:22].decode(errors="ignore")
        names = (f"{stem}_dup{number if number > 1 else ''}" for number in itertools.count(1))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return name

    def append(self, section: str, line: str) -> None:
        """Add a row under a heading of its own, at the end of the file."""
        self._appended[section].append(line)

    def comment_out(self, row: Row) -> None:
        self._lines[row.line - 1] = ";" + self._lines[row.line - 1]

    def rewrite(self, row: Row, words: list[str]) -> None:
        if words != row.words:
            line = self._lines[row.line - 1]
            spans = [match.span() for match in WORD.finditer(line.partition(";")[0])]
            self._lines[row.line - 1] = line[: spans[0][0]] + " ".join(map(quoted, words)) + line[spans[-1][1] :]

    def put(self, row: Row, place: int, word: str) -> None:
        line = self._lines[row.line - 1]
        spans = [match.span() for match in WORD.finditer(line.partition(";")[0])]
        if place < len(spans):
            start, end = spans[place]
        else:
            start = end = spans[-1][1]
            skipped = (*pipe_words(self._document, row), "0")[len(spans) : place]
            word = " ".join(["", *skipped, word])
        self._lines[row.line - 1] = line[:start] + word + line[end:]

    def text(self) -> str:
        lines = list(self._lines)
        for section, added in self._added.items():
            if added:
                last = self._document.rows(section)[-1].line - 1
                if not lines[last].endswith(("\r", "\n")):
                    lines[last] += self._newline
                lines[last] += "".join(line + self._newline for line in added)
        if appended := [line for name, rows in self._appended.items() if rows for line in (f"[{name}]", *rows, "")]:
            firsts = (next(iter(line.split()), "") for line in lines)
            end = next((place for place, word in enumerate(firsts) if section_named(word) == "END"), len(lines))
            gap = [] if lines[end - 1].endswith(("\r", "\n")) else [""]
            lines.insert(end, "".join(line + self._newline for line in (*gap, *appended)))
        return "".join(lines)

    def document(self) -> Document:
        return parse_document(self.text(), self._document.encoding, self._document.source)
