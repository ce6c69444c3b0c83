"""Reading users' files whatever their encoding, and writing ours without losing anything."""

import codecs
import csv
import io
import json
import os
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from wdn_gym.errors import fault

MAX_FILE_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def decode(data: bytes) -> tuple[str, str]:
    """Text and its encoding. An unknown code page is read so that it encodes back to the same bytes."""
    candidates = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    head = data[:200].rstrip(b"\0")
    if not candidates and head.count(0) > len(head) // 3:
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in [*candidates, "utf-8", "cp1252"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1"), "latin-1"


def split_lines(text: str) -> list[str]:
    """Lines with their ends. Unlike `str.splitlines`, only CR and LF end a line."""
    return re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{ending}")


def _write_draft(path: Path, content: str | bytes) -> None:
    with _beside(path, "part").open("wb") as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that a reader, or a crash, finds either all of it or what was there before."""
    write_together(path.parent, {path.name: content})


def write_together(folder: Path, contents: Mapping[str, str | bytes | None]) -> None:
    """Replace all of these files, or none. Each is written in full before the first takes its place.

    A file whose content is None is removed.
    """
    paths = {folder / name: content for name, content in contents.items()}
    replaced = []
    path = folder
    try:
        for path, content in paths.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise fault(path, None, "this is a folder, where a file is to be written")
            if content is not None:
                _write_draft(path, content)
            if path.exists() and len(paths) > 1:
                _keep_copy(path)
        for path, content in paths.items():
            if content is None:
                path.unlink(missing_ok=True)
            else:
                _beside(path, "part").replace(path)
            replaced.append(path)
    except BaseException as error:
        for done in replaced if len(paths) > 1 else ():
            if _beside(done, "old").exists():
                _beside(done, "old").replace(done)
            else:
                done.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise OSError(error.errno, f"{error.strerror or error}, in writing", str(path)) from error
        raise
    finally:
        for path in (path for path in paths if path.parent.is_dir()):
            _beside(path, "part").unlink(missing_ok=True)
            _beside(path, "old").unlink(missing_ok=True)


def _keep_copy(path: Path) -> None:
    try:
        _beside(path, "old").hardlink_to(path)
    except OSError:  # Not every file system has links.
        shutil.copy2(path, _beside(path, "old"))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe before it."""

    def cell(value: object) -> object:
        risky = isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([cell(value) for value in row] for row in (header, *rows))
    return out.getvalue()
