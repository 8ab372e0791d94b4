"""Excel and OpenDocument workbooks to grids."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from epistage.data.io.files.grid import Grid, check_size, of_rows
from epistage.errors import InputError, suggest
from epistage.language import say

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')


def parse(content: bytes, name: str, sheet: str | None) -> list[Grid]:
    """Read the sheet that was asked for, or else all that are visible."""
    if content.startswith(b"PK"):
        _check_extent(content, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            if sheet not in book.sheet_names:
                problem = say('there is no sheet "{sheet}"', sheet)
                raise InputError(problem, name, suggest(sheet, book.sheet_names))
            names = [sheet]
        grids = []
        for title in names:
            worksheet = book.get_sheet_by_name(title)
            check_size(worksheet.total_height, worksheet.total_width, name)
            where = say('{name}, sheet "{title}"', name, title) if len(sheets) > 1 else name
            rows = worksheet.to_python(skip_empty_area=False)
            for (top, column), (bottom, _) in worksheet.merged_cell_ranges or ():
                _fill_down(rows[top : bottom + 1], column)
            grids.append(of_rows(rows, where, title))
    except CalamineError as error:
        hint = say("Open it in a spreadsheet program, and save it again with no password.")
        problem = say("cannot be opened as a workbook ({error})", error)
        raise InputError(problem, name, hint) from None
    return grids


def _fill_down(rows: list[list[Any]], column: int) -> None:
    """Repeat a merged name or date in each of its rows. A merged count is not repeated."""
    if rows and column < len(rows[0]) and not isinstance(rows[0][column], int | float):
        for row in rows[1:]:
            row[column] = rows[0][column]


def _check_extent(content: bytes, name: str) -> None:
    """Refuse a huge sheet early, as the reader fills every cell up to the farthest."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if "worksheets/" not in member or not member.endswith(".xml"):
                continue
            rows, letters = 0, b"A"
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                rows = max(rows, int(cell[2]))
                letters = max(letters, cell[1], key=lambda column: (len(column), column))
            columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            check_size(rows, columns, name)
