"""Tables as people save them: CSV and TSV in any encoding and with any separator, and XLSX."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from profiles.errors import InputError
from profiles.files.text import decode, read_bytes

Row = list[str]

MOST_BYTES = 200_000_000
MOST_ROWS = 3_000_000
MOST_COLUMNS = 2_000
OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"
ZIP_SIGNATURE = b"PK\x03\x04"
_SEPARATORS = "\t;|,"  # ties go to the earlier one, since a comma may be a decimal mark
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def read_table(path: str | Path, *, encoding: str | None = None) -> list[Row]:
    """The trimmed cells of a text table, or of a workbook's first visible worksheet that has any.

    Blank rows are kept, so `rows[n]` is the row that a spreadsheet numbers n + 1. Empty cells at
    the end of a row are dropped. A workbook's cell that is shown as a percentage reads "67%".
    """
    for _, rows in open_tables(Path(path), 20_000_000, encoding):
        if any(table := list(rows)):
            return table
    raise InputError(f"{path}: is empty; check that it is the right file")


def open_tables(path: Path, most_bytes: int, encoding: str | None) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each visible worksheet's name and rows. A text file is one table with no name."""
    data = read_bytes(path, most_bytes)
    if data.startswith(ZIP_SIGNATURE):
        from profiles.files.workbook import worksheets

        for name, rows in worksheets(data, path):
            yield name, _trimmed(rows, path)
    elif data.startswith(OLE_SIGNATURE):
        raise InputError(f"{path}: an old or password-protected workbook; save it as plain XLSX or CSV")
    else:
        yield "", _trimmed(_text_rows(decode(data, path, encoding), path), path)


def cell_name(row_index: int, column_index: int) -> str:
    """(0, 0) is "A1"."""
    return f"{column_letters(column_index)}{row_index + 1}"


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def header_words(header: str) -> list[str]:
    """The lower-case words of a header, without accents: "PickupFreq (Hz)" gives pickup, freq, hz."""
    text = re.sub(r"(?<=[a-zA-Z0-9])(?=[A-Z][a-z]{2})|(?<=[a-z]{2})(?=[A-Z])", " ", header[:200])
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return re.findall(
        r"[^\W_]+|%", re.sub(r"(?<![a-z])(p\.\s?u|per[ _-]unit)(?![a-z])", "pu", text.casefold())
    )


def is_comment(cell: str) -> bool:
    """A row that starts so is a comment. "#4" is a name, and "#DIV/0!" a spreadsheet's error."""
    return bool(re.match(r"#(?!\d|N/A|[A-Z/0]+[!?])", cell))


def same_name(first: str, second: str) -> bool:
    return first.casefold().split() == second.casefold().split()


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(_INVISIBLE))


def _trimmed(rows: Iterable[Row], path: Path) -> Iterator[Row]:
    for index, cells in enumerate(rows):
        row = [(cell if cell.isascii() else _plain(cell)).strip() for cell in cells]
        while row and not row[-1]:
            row.pop()
        if index >= MOST_ROWS or len(row) > MOST_COLUMNS:
            raise InputError(
                f"{path}: over the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns; cut it down"
            )
        yield row


def _lines(text: str) -> Iterator[str]:
    """One at a time, to spare memory. A comment's quotation marks must not open a cell."""
    for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
        line = match[0]
        yield line.replace('"', "") if is_comment(line) else line


def _text_rows(text: str, path: Path) -> Iterator[Row]:
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text)
    if separator == " ":
        yield from (line.split() for line in _lines(text))
        return
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            # A note may span lines, but a cell that has swallowed whole rows would lose them unseen.
            if reader.line_num > line + 1 or (row and row[-1].endswith("\n")):
                spilled = (part for cell in row for part in cell.split("\n")[1:])
                if any(part.count(separator) >= max(2, len(row) - 1) for part in spilled):
                    raise csv.Error
            line = reader.line_num
            yield row
    except (csv.Error, ValueError):
        raise InputError(
            f"{path}: line {line + 1}: a quotation mark is not closed, or this is not a table; correct it"
        ) from None


def _separator(text: str) -> str:
    """The one that cuts the most lines into the same number of cells."""
    lines = (line[:20_000] for line in _lines(text) if line.strip() and not is_comment(line))
    sample = re.sub(r'"[^"]*"', "", "".join(islice(lines, 200))).split("\n")

    def agreement(separator: str) -> float:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        score = (max(counts.values(), default=0) + counts.total()) / 2
        return score / 2 if separator == "," else score

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else " "
