"""Open a source, and tell its format from its content: extensions are often wrong."""

import gzip
import hashlib
import io
import re
import sys
import zipfile
import zlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO

import pandas as pd

from epistage import limits
from epistage.data.io.files import delimited, records
from epistage.data.io.files.encodings import decode
from epistage.data.io.files.grid import SIZE_HINT, Grid, check_unpacked
from epistage.data.schema import ReadOptions
from epistage.diagnostics import Diagnostic
from epistage.errors import InputError, listing
from epistage.language import say

Source = str | PathLike[str] | pd.DataFrame

_GZIP, _ZIP, _OLD_EXCEL, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"%PDF-")
_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


@dataclass(frozen=True, eq=False)
class File:
    name: str
    sha256: str
    grids: list[Grid]


def load(source: Source, options: ReadOptions, notes: list[Diagnostic]) -> File:
    if isinstance(source, pd.DataFrame | pd.Series):
        grid = records.of_frame(pd.DataFrame(source), say("the DataFrame"))
        digest = hashlib.sha256(grid.codes.tobytes() + repr(grid.cells).encode(errors="replace"))
        return File(grid.name, digest.hexdigest(), [grid])
    if not isinstance(source, str | PathLike):
        problem = say("a {type} cannot be read as data", type(source).__name__)
        raise InputError(problem, hint=say("Give a file's path, or a pandas DataFrame."))
    name = say("standard input") if source == "-" else Path(source).name
    content = _content(source)
    return parse(content, name, options, notes)


def parse(content: bytes, name: str, options: ReadOptions, notes: list[Diagnostic]) -> File:
    try:
        grids = _grids(_unpacked(content, name), name, options, notes)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        hint = say("Check that it was copied whole, and has no password.")
        raise InputError(say("cannot be unpacked ({error})", error), name, hint) from None
    return File(name, hashlib.sha256(content).hexdigest(), grids)


def _grids(content: bytes, name: str, options: ReadOptions, notes: list[Diagnostic]) -> list[Grid]:
    if content.startswith((_ZIP, _OLD_EXCEL)):
        from epistage.data.io.files import workbooks

        return workbooks.parse(content, name, options.sheet)
    if content.startswith(_PARQUET):
        return [records.of_parquet(content, name)]
    if content.startswith(_PICTURES):
        hint = say("Copy its figures into a spreadsheet, and give that.")
        raise InputError(say("is a picture or a PDF, not a table"), name, hint)
    text = decode(content, options.encoding, name, notes)
    if re.match(r'\s*((```|//).*\s*)?(\{\s*["}]|\[\s*[\[{\]])', text):
        return [records.of_json(text, name)]
    if re.match(r"(?i)\s*<(!doctype|html|\?xml|table)", text):
        hint = say(
            "Download the file itself, or open this in a spreadsheet program and save it as CSV."
        )
        raise InputError(say("is a web page, not a table"), name, hint)
    return [delimited.parse(text, name)]


def _content(source: str | PathLike[str]) -> bytes:
    try:
        if source == "-":
            content = read_at_most(sys.stdin.buffer, limits.DATA_BYTES)
        else:
            size = Path(source).stat().st_size
            limits.check(size, limits.DATA_BYTES, say("bytes"), str(source), SIZE_HINT)
            with Path(source).open("rb") as file:
                content = read_at_most(file, limits.DATA_BYTES)
    except OSError as error:
        problem = say("cannot be read ({reason})", error.strerror)
        raise InputError(problem, str(source), say("Check the path.")) from None
    limits.check(len(content), limits.DATA_BYTES, say("bytes or more"), str(source), SIZE_HINT)
    return content


def read_at_most(file: IO[bytes] | gzip.GzipFile, limit: int) -> bytes:
    """Read all of the file, or else a little more than `limit` bytes."""
    content = io.BytesIO()
    while content.tell() <= limit and (part := file.read(1 << 22)):
        content.write(part)
    return content.getvalue()


def _unpacked(content: bytes, name: str) -> bytes:
    if content.startswith(_GZIP):
        content = read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), limits.UNPACKED_BYTES)
        check_unpacked(len(content), name)
    if not content.startswith(_ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), name)
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if set(members) & set(_WORKBOOK_PARTS):
            return content
        if len(members) != 1:
            hint = say("Unpack it, and give one of its files: {members}.", listing(members))
            raise InputError(say("this archive holds {count} files", len(members)), name, hint)
        content = archive.read(members[0])
    if content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as inner:
            check_unpacked(sum(member.file_size for member in inner.infolist()), name)
    return content
