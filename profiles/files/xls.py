"""The worksheets of an Excel 97-2003 workbook."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xlrd  # type: ignore[import-untyped]

from profiles.files.grid import Area, Grid, Row, Run, over_limit
from profiles.files.workbook import as_input_error, filled_down, shown_number

# xlrd parses a worksheet whole, so only the file's size can bound the work.
MOST_BYTES = 20_000_000


def worksheets(data: bytes, path: Path) -> Iterator[Grid]:
    if len(data) > MOST_BYTES:
        raise over_limit(path, MOST_BYTES // 10**6, "MB for an XLS workbook")
    with as_input_error(path, "XLS"):
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
        for sheet in map(book.sheet_by_index, range(book.nsheets)):
            if not sheet.visibility:
                grid = Grid(sheet.name, merged=[Area(*area) for area in sheet.merged_cells])
                grid.hidden_rows = {index for index, row in sheet.rowinfo_map.items() if row.hidden}
                grid.hidden_columns = {index for index, column in sheet.colinfo_map.items() if column.hidden}
                grid.rows = filled_down(_rows(book, sheet, grid, path), grid, path)
                yield grid


def _rows(book: Any, sheet: Any, grid: Grid, path: Path) -> Iterator[Row]:
    with as_input_error(path, "XLS"):
        for index in range(sheet.nrows):
            row = []
            for column, cell in enumerate(sheet.row(index)):
                style = book.xf_list[cell.xf_index]
                text = _text(book, cell, style)
                if cell.ctype == xlrd.XL_CELL_NUMBER:
                    grid.note_zeros(index, column, text, book.format_map[style.format_key].format_str or "")
                changes = sheet.rich_text_runlist_map.get((index, column), [])
                ends = [start for start, _ in changes] + [len(text)]
                runs = [Run(text[: ends[0]])]
                for (start, number), end in zip(changes, ends[1:], strict=True):
                    font = book.font_list[number]
                    runs.append(Run(text[start:end], bool(font.struck_out), font.escapement == 1))
                row.append(grid.shown(index, column, runs, book.font_list[style.font_index].struck_out))
            yield row


def _text(book: Any, cell: Any, style: Any) -> str:
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        code = book.format_map[style.format_key].format_str or style.format_key
        return shown_number(cell.value, code, bool(book.datemode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
