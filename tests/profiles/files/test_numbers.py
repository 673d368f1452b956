import pytest
from hypothesis import given
from hypothesis import strategies as st

from profiles.files.numbers import decimal_marks, read_number


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("59,1", (59.1, "")),
        ("6cy", (6, "cy")),
        ("15 sec.", (15, "sec.")),
        ("67\xa0%", (67, "%")),
        ("1 200 ms", (1200, "ms")),
        ("1.234,5", (1234.5, "")),
        ("1,234,567.5", (1234567.5, "")),
        ("0,100 s", (0.1, "s")),
        ("−1.5e-3", (-0.0015, "")),
        ("５９．１", (59.1, "")),
    ],
)
def test_spellings(cell, expected):
    assert read_number(cell, decimal="") == expected


@pytest.mark.parametrize("cell", ["", "about 6", "1.2.3", "1,23,4", "nan", "1e999"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(ValueError, match="not a number"):
        read_number(cell)


def test_three_digits_after_a_mark_need_other_evidence():
    assert read_number("1,200", decimal=",")[0] == 1.2
    assert read_number("1,200", decimal=".", thousands=",")[0] == 1200
    with pytest.raises(ValueError, match="decimals or thousands"):
        read_number("1,200", decimal=".")
    assert decimal_marks(["1,200", "59.100", "7"]) == set()
    assert decimal_marks(["1.200", "0,670 pu"]) == {","}


@given(st.floats(-1e12, 1e12), st.sampled_from(".,"))
def test_any_number_reads_back(value, mark):
    assert read_number(repr(value).replace(".", mark), decimal=mark) == (value, "")
