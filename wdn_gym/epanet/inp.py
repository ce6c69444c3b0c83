"""An .inp file as its user wrote it: lines, and the rows of words on them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from wdn_gym.errors import InputError, fault, shown, suggestion
from wdn_gym.files import read_text, split_lines

MAX_LINKS = 200_000
SECTIONS = (
    *("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "EMITTERS"),
    *("STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "TIMES", "OPTIONS", "LEAKAGE", "ROUGHNESS"),
    *("SOURCES", "QUALITY", "ENERGY", "REACTIONS", "MIXING", "REPORT"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "END"),
)
_BY_PREFIX = {name[:4]: name for name in SECTIONS}  # EPANET 2.0 reads four letters of a heading.
WORD = re.compile(r'"[^"\r\n]*"?|[^\x00-\x20]+')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def is_number(word: str) -> bool:
    return len(word) <= 64 and _NUMBER.fullmatch(word) is not None and abs(float(word)) < 1e30


def quoted(word: str) -> str:
    return f'"{word}"' if re.search(r"[ \t]", word) else word


def section_named(word: str) -> str | None:
    """The section that a line's first word begins, if any."""
    return _BY_PREFIX.get(word.strip("[]").upper()[:4]) if word.startswith("[") else None


@dataclass(slots=True)
class Row:
    """The words of one line, without its comment or quotation marks."""

    line: int
    words: list[str]

    def keyword(self, place: int) -> str:
        return self.words[place].upper() if -len(self.words) <= place < len(self.words) else ""


@dataclass(frozen=True)
class Document:
    source: str
    encoding: str
    lines: list[str]
    sections: dict[str, list[Row]]

    def rows(self, *sections: str) -> list[Row]:
        return [row for section in sections for row in self.sections.get(section, ())]

    def fault(self, row: Row | None, message: str) -> InputError:
        return fault(self.source, row.line if row else None, message)

    @property
    def title(self) -> str:
        return next((self.lines[row.line - 1].strip() for row in self.rows("TITLE")), "")

    @property
    def narrow_encoding(self) -> str:
        """The file's encoding or, where EPANET cannot read that, UTF-8."""
        return "utf-8" if self.encoding.startswith("utf") else self.encoding

    def encoded(self) -> bytes:
        """UTF-16 becomes UTF-8 and a byte-order mark goes, as EPANET reads neither."""
        return "".join(self.lines).encode(self.narrow_encoding)


def read_document(path: Path) -> Document:
    return parse_document(*read_text(path), source=str(path))


def parse_document(text: str, encoding: str, source: str) -> Document:
    lines = split_lines(text)
    sections: dict[str, list[Row]] = defaultdict(list)
    section = None
    for number, line in enumerate(lines, 1):
        words = WORD.findall(line.partition(";")[0].lstrip("\ufeff"))
        if not words:
            continue
        if words[0].startswith("["):
            heading = words[0].strip("[]").upper()
            if named := section_named(words[0]):
                section = named
                if section == "END":
                    break
                sections.setdefault(section, [])
                continue
            if section != "TITLE" or (len(words) == 1 and suggestion(heading, SECTIONS)):
                hint = suggestion(heading, SECTIONS)
                raise fault(source, number, f"{shown(words[0])} is not an EPANET section.{hint}")
        if section is not None:
            sections[section].append(Row(number, [w.strip('"') if w[0] == '"' else w for w in words]))
            if section == "PIPES" and len(sections[section]) > MAX_LINKS:
                raise fault(source, number, f"the network is over the limit of {MAX_LINKS:,} pipes")
    return Document(source, encoding, lines, dict(sections))
