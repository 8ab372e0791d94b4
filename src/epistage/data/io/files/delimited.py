"""Text with separators to a grid."""

import csv
import io
import re
from collections import Counter

import pandas as pd

from epistage.data.io.files.grid import Grid, check_size, encode
from epistage.errors import InputError
from epistage.language import say

_SEPARATORS = "\t;|,，；"
_SAMPLE_LINES = 200
_QUOTED = re.compile(r'"[^"]*"')


def parse(text: str, name: str) -> Grid:
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\n")
    rows = text.count("\n") + 1
    check_size(rows, 1, name)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own first line
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    if separator == " ":
        text, separator = _with_tabs(text), "\t"
    elif not separator.isascii():
        text, separator = text.replace(separator, "\t"), "\t"

    bare = _QUOTED.sub("", text) if text.count('"') % 2 == 0 else text
    width = 1 + max(
        line.count(separator) for part in (text, bare) for line in io.StringIO(part or " ")
    )
    check_size(rows, width, name)
    try:
        frame = pd.read_csv(
            # A full first row, or pandas takes a short one for the width of the table.
            io.BytesIO(f"{separator * width}\n{text}".encode()),
            sep=separator,
            header=None,
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        place = re.search(r"(?:row|line) (\d+)", str(error))
        where = say("{name}, line {number}", name, place[1]) if place else name
        problem = say("a quote is not closed")
        raise InputError(problem, where, say('Give each " its partner.')) from None
    columns = (
        (column.cat.codes.to_numpy(), column.cat.categories.tolist()) for _, column in frame.items()
    )
    unit = "line" if len(frame) == rows else "row"
    return Grid(*encode(columns, len(frame)), name, unit, separator=separator)


def _separator(text: str) -> str:
    """Find the separator that splits most lines alike. Commas come last, as cells hold them."""
    lines = text[:2_000_000].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    lines = [line for line in lines if line.strip()]

    def agreement(separator: str) -> int:
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Rows may leave out empty cells at their end, so any split counts for half.
        return widths.total() + max(widths.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    if agreement(best) > len(lines) / 2:
        return best
    return " " if lines and all(" " in line.strip() for line in lines[:5]) else best


def _with_tabs(text: str) -> str:
    """Put tabs between columns lined up with spaces. Among wide gaps, one space is in a cell."""
    lines = [line.strip() for line in text.split("\n")]
    for gap in (re.compile(" {2,}"), re.compile(" +")):
        widths = {len(gap.split(line)) for line in lines if line}
        if len(widths) == 1 and widths != {1}:
            break
    return "\n".join(gap.sub("\t", line) for line in lines)
