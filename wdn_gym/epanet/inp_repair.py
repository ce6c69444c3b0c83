"""A file that we read and EPANET 2.3.5 refuses, rewritten so that it opens there and means the same."""

import functools
import re
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wdn_gym.epanet import inp_opener
from wdn_gym.epanet.inp import WORD, Document, Row, parse_document, quoted, section_named
from wdn_gym.epanet.inp_checks import LINK_SECTIONS, NODE_SECTIONS
from wdn_gym.epanet.inp_options import read_options
from wdn_gym.epanet.inp_tidy import bare_pump, pipe_words, tidy
from wdn_gym.epanet.libraries import new_library_file
from wdn_gym.errors import listed

_LONGEST_LINE = 1021  # Bytes, and the end of the line.


class Repaired(NamedTuple):
    inp: bytes
    changes: tuple[str, ...] = ()
    refusal: str = ""  # Why EPANET 2.3 refuses it all the same, if it does.


@functools.lru_cache(4)
def complaints(inp: bytes) -> tuple[tuple[bytes, bytes], ...]:
    """EPANET 2.3's errors in a file, each with the line that it quotes. Without that version, there are none."""
    library = new_library_file()
    if library is None:
        return ()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, inp_opener.FILE).write_bytes(inp)
        command = [sys.executable, "-I", "-S", inp_opener.__file__, library]
        if subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode == 0:
            return ()
        report = b"".join(path.read_bytes() for path in Path(folder).glob(inp_opener.REPORT))
    return tuple(re.findall(rb"(Error \d+:[^\r\n]*)\r?\n?((?! *Error)[^\r\n]*)", report)) or ((b"it fails", b""),)


def repaired(document: Document, original: Document) -> Repaired:
    """`document` is the `original` with some pipes changed, which is no cause for a refusal."""
    changes: dict[str, None] = {}
    if new_library_file() and not _may_be_misread(original) and not complaints(original.encoded()):
        return Repaired(document.encoded())

    def take(lines: list[str]) -> Document:
        return parse_document("".join(lines), document.encoding, document.source)

    for rewrite in (_plain_lines, _new_rows, _padded_rows):
        lines = list(document.lines)
        for number, text, what in rewrite(document):
            lines[number - 1] = text
            changes[what] = None
        document = take(lines)
    if _names_what_comes_later(document):
        document = take(_in_order(document))
        changes["the order of the sections"] = None
    while unused := _refused_and_unused(document):
        changes[f"the faulty lines {listed([document.lines[k - 1].strip() for k in unused], 3)}, now comments"] = None
        document = take([f";{line}" if number in unused else line for number, line in enumerate(document.lines, 1)])
    refusal = b" ".join(next(iter(complaints(document.encoded())), ())).decode(document.narrow_encoding, "replace")
    return Repaired(document.encoded(), tuple(changes), " ".join(refusal.split()))


def _may_be_misread(document: Document) -> bool:
    """EPANET may take a line that is too long, or a row with a quoted space, for something else without an error."""
    named = document.rows(*NODE_SECTIONS, *LINK_SECTIONS)
    return any(quoted(row.words[0]) != row.words[0] for row in named) or any(map(_is_too_long, document.lines))


def _is_too_long(text: str) -> bool:
    return len(text.encode()) > _LONGEST_LINE


Rewrites = Iterator[tuple[int, str, str]]  # A line's number, its new text, and what has changed.


def _plain_lines(document: Document) -> Rewrites:
    for number, line in enumerate(document.lines, 1):
        data, mark, comment = line.rstrip("\r\n").partition(";")
        first = next(iter(WORD.findall(data.lstrip("\ufeff"))), "")
        section = section_named(first)
        what = "the ends of the lines"
        if section and not data.upper().lstrip().startswith(f"[{section}]"):
            data, what = f"[{section}]", "the headings"
        elif first.startswith("[") and not section:
            data, what = f"- {data}", "the title"
        elif first and (re.search(r"[\x00-\x08\x0b-\x1f\ufeff]", data) or _is_too_long(data)):
            data, what = " ".join(WORD.findall(data.replace("\ufeff", ""))), "the spacing"
        if comment and _is_too_long(data + mark + comment):
            mark, comment, what = (
                "",
                "".join(f"{_ending(line)};{part}" for part in textwrap.wrap(comment, 200)),
                "the spacing",
            )
        text = data + mark + comment + (_ending(line) if line.endswith(("\r", "\n")) else "")
        if text != line:
            yield number, text, what
        if section == "END":
            return


def _ending(line: str) -> str:
    return "\r\n" if line.endswith("\r\n") else "\n"


def _new_rows(document: Document) -> Rewrites:
    def change(row: Row, what: str, words: list[str], *further: str) -> tuple[int, str, str]:
        line = document.lines[row.line - 1]
        own = " ".join(map(quoted, words)) + "".join(line.rstrip("\r\n").partition(";")[1:])
        return row.line, "".join(text + _ending(line) for text in (own, *further)), what

    curves: dict[str, list[Row]] = {}
    for row in document.rows("CURVES"):
        curves.setdefault(row.words[0], []).append(row)
    free_names = (name for number in range(1, 10**9) if (name := f"pump{number}") not in curves)
    for row in document.rows("PUMPS"):
        power, points = bare_pump(row)
        if power:
            yield change(row, "the pumps given by bare numbers", [*row.words[:3], "POWER", power])
        elif points:
            name = next(free_names)
            curve = ["[CURVES]", *(f"{name} {flow} {head}" for flow, head in points), "[PUMPS]"]
            yield change(row, "the pumps given by bare numbers", [*row.words[:3], "HEAD", name], *curve)
    nodes = {row.words[0] for row in document.rows(*NODE_SECTIONS)}
    for row in document.rows("DEMANDS"):
        if row.words[0] not in nodes:
            yield change(row, "the demand multiplier", ["[OPTIONS]"], f"Demand Multiplier {row.words[1]}", "[DEMANDS]")
    for row in document.rows("PIPES"):
        words = pipe_words(document, row)
        if float(words[5]) == 0:
            yield change(row, "the roughness of 0", [*words[:5], "1e-12", *words[6:]])
        elif words != row.words:
            yield change(row, "the short rows of pipes", words)
    for row in document.rows("RULES"):
        if row.keyword(0).startswith("RULE") and row.words[2:]:
            yield change(row, "the names of rules", row.words[:2], ";" + " ".join(row.words[2:]))


def _padded_rows(document: Document) -> Rewrites:
    """EPANET 2.3.5 reads on past the end of a row that has a space within quotation marks. It must find blanks."""
    for row in document.rows(*document.sections.keys() - {"TITLE", "LABELS"}):
        if overrun := sum(len(word) + 2 for word in row.words if quoted(word) != word):
            line = document.lines[row.line - 1]
            data, _, comment = line.rstrip("\r\n").partition(";")
            yield row.line, f"{data} ;{' ' * overrun}{comment}{_ending(line)}", "the spacing"


def _names_what_comes_later(document: Document) -> bool:
    known = {row.words[0] for row in document.rows(*NODE_SECTIONS, *LINK_SECTIONS)}
    errors = (error.decode(document.narrow_encoding, "replace") for error, _ in complaints(document.encoded()))
    return any(found[1] in known for error in errors if (found := re.search(r"undefined [\w ]+? (\S+) in \[", error)))


def _in_order(document: Document) -> list[str]:
    """Nodes, then links, and then the rest as it stood."""
    ranks = {"TITLE": 0, **dict.fromkeys(NODE_SECTIONS, 1), **dict.fromkeys(LINK_SECTIONS, 2), "END": 4}
    ranked: list[list[str]] = [[] for _ in range(5)]
    rank = 0
    for line in document.lines:
        if rank < ranks["END"] and (section := section_named(next(iter(line.split()), ""))):
            rank = ranks.get(section, 3)
        ranked[rank].append(line if line.endswith("\n") else line + "\n")
    return [line for lines in ranked for line in lines]


def _refused_and_unused(document: Document) -> list[int]:
    """The lines that EPANET complains of, among those that have no part in the hydraulics."""
    used = {row.line for rows in tidy(document, read_options(document)).values() for row in rows}
    found = [[part.decode(document.narrow_encoding, "replace") for part in c] for c in complaints(document.encoded())]
    cited = {tuple(line.partition(";")[0].split()) for _, line in found}
    curves = {error.split()[-1] for error, _ in found if "curve" in error}
    rows = [row for row in document.rows("CURVES") if row.words[0] in curves]
    for row in document.rows(*document.sections.keys() - {"RULES", "TITLE"}):
        rows += [row] if tuple(document.lines[row.line - 1].partition(";")[0].split()) in cited else []
    return sorted({row.line for row in rows} - used)
