import csv
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from profiles.errors import InputError
from profiles.files.tables import cell_name, header_words, read_table


def table_of(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_text(text, encoding="utf-8", newline="")
    return read_table(path)


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n1,5;2,5\n",
        "a\tb\r\n1,5\t2,5\r\n",
        'a,b\n"1,5", "2,5"\n',
        "a|b\n1,5|2,5",
        " a ; b ;;\n1,5;\u200b2,5\xa0;;\n",
    ],
)
def test_separators(text, tmp_path):
    assert table_of(tmp_path, text) == [["a", "b"], ["1,5", "2,5"]]


def test_rows_keep_the_numbers_that_a_spreadsheet_gives_them(tmp_path):
    rows = table_of(tmp_path, 'sep=;\n# a 5" remark\n\na,b;"two\nlines"\nc;d\n')
    assert rows[3:] == [["a,b", "two\nlines"], ["c", "d"]]
    assert (cell_name(3, 1), cell_name(0, 26)) == ("B4", "AA1")


def test_an_open_quotation_mark_cannot_swallow_rows(tmp_path):
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        table_of(tmp_path, 'relay,hz,notes\nF1,59.1,"new\nF2,58.9,\nF3,58.7,\n')


@given(
    st.lists(
        st.lists(st.from_regex(r'[a-z0-9][a-z0-9,;" ]{0,4}[a-z]', fullmatch=True), min_size=3, max_size=3),
        min_size=2,
        max_size=5,
    ),
    st.sampled_from(",;\t"),
)
def test_quoted_tables_read_back(tmp_path_factory, rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(rows)
    assert table_of(tmp_path_factory.mktemp("table"), text.getvalue()) == rows


def test_header_words():
    assert header_words("PickupFreq (Hz)") == ["pickup", "freq", "hz"]
    assert header_words("Fréquence_p.u. %") == ["frequence", "pu", "%"]


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["F1", 0.67, 6, "=1+1"], [None, 0.053, 59.1]):
        book.active.append(row)
    for place, style in (("B1", "0%"), ("B2", "0%"), ("C1", '0 "cycles"')):
        book.active[place].number_format = style
    book.active.merge_cells("A1:A2")
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def with_worksheet(path, change):
    changed = path.with_name("changed.xlsx")
    with (
        zipfile.ZipFile(path) as old,
        zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "worksheets/" in name else old.read(name))
    return changed


def test_a_workbook_reads_as_it_is_shown_without_rounding(workbook):
    assert read_table(workbook) == [["F1", "67%", "6 cycles", "=1+1"], ["F1", "5.3%", "59.1"]]


@pytest.mark.parametrize("claim", [b"A1:XFD1048576", b"A1:A1"])
def test_the_size_that_a_worksheet_claims_is_ignored(workbook, claim):
    changed = with_worksheet(workbook, lambda xml: xml.replace(b'ref="A1:D2"', b'ref="%s"' % claim))
    assert claim in zipfile.ZipFile(changed).read("xl/worksheets/sheet1.xml")
    assert read_table(changed) == read_table(workbook)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * 100_000_000, "limit of 100 MB unpacked"),
        (lambda xml: xml.replace(b'<row r="2"', b'<row r="2000000000"'), "over the limit"),
        (lambda xml: xml[:-200], "not a readable XLSX"),
    ],
)
def test_huge_and_damaged_workbooks_are_refused(workbook, change, cause):
    with pytest.raises(InputError, match=cause):
        read_table(with_worksheet(workbook, change))
