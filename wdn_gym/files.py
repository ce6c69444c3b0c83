"""Reading users' files whatever their encoding, and writing ours without losing anything."""

import contextlib
import csv
import io
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import chardet
from boltons.fileutils import atomic_save

from wdn_gym.errors import fault

MAX_FILE_BYTES = 200_000_000
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise fault(path, None, "this is not a file" if path.exists() else "there is no such file")
        if path.stat().st_size > limit:
            raise fault(path, None, f"the file is over the limit of {limit // 1_000_000} MB")
        return path.read_bytes()
    except OSError as error:
        raise fault(path, None, f"cannot be read: {error.strerror}") from None


def read_json(path: Path, version: int, advice: str = "") -> dict[str, Any]:
    """One of our own files, of this format version or an earlier one."""
    data = read_bytes(path)
    try:
        content = json.loads(data)
        newer = content["version"] > version
    except (ValueError, TypeError, KeyError, RecursionError):
        raise fault(path, None, f"the file is damaged, or is not one of wdn-gym's. {advice}".strip()) from None
    if newer:
        message = f"this is format version {content['version']}, and this wdn-gym reads {version}: upgrade it"
        raise fault(path, None, message)
    return content


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> tuple[str, str]:
    return decode(read_bytes(path, limit), path)


def decode(data: bytes, source: object) -> tuple[str, str]:
    """Text and its encoding. Any code page is read as a Western one, so that it encodes back to the same bytes."""
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    encoding = (found["encoding"] or "latin-1").lower()
    try:
        return data.decode(encoding), encoding
    except UnicodeError:
        raise fault(source, None, "this is not a text file, or it is damaged") from None


def split_lines(text: str) -> list[str]:
    """Lines with their ends. Unlike `str.splitlines`, only CR and LF end a line."""
    return re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)


def write_atomically(path: Path, content: str | bytes, draft: Path | None = None) -> None:
    """Write a file so that a reader, or a crash, finds either all of it or what was there before."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _naming(path), atomic_save(str(path), part_file=draft, overwrite_part=True) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


def write_together(folder: Path, contents: Mapping[str, str | bytes | None]) -> None:
    """Replace all the files of a result, or none: one may be locked by a spreadsheet. A content of None removes it."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as copies, contextlib.ExitStack() as undo:
        for number, (name, content) in enumerate(contents.items()):
            path = folder / name
            if path.is_dir():
                raise fault(path, None, "this is a folder, where a file is to be written")
            with _naming(path):
                copy = shutil.copy2(path, Path(copies, str(number))) if path.exists() else None
            if content is None:
                path.unlink(missing_ok=True)
            else:
                write_atomically(path, content, Path(copies, "draft").absolute())
            undo.callback(partial(os.replace, copy, path) if copy else partial(path.unlink, missing_ok=True))
        undo.pop_all()


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"{error.strerror or error}, in writing", str(path)) from error


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe before it."""

    def cell(value: object) -> object:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([cell(value) for value in row] for row in (header, *rows))
    return out.getvalue()
