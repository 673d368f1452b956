from datetime import datetime, timedelta

import pytest

from profiles.recordings.timestamps import TimestampError, elapsed_s

STARTS = [
    datetime(2020, 12, 31, 23, 59, 30),
    datetime(2021, 1, 12, 23, 59, 30),
    datetime(2021, 10, 3, 11, 59, 30),
]


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%y-%m-%d %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p -0500",
        "%d/%m/%Y %H:%M:%S",
        "%H:%M:%S - %d-%b-%Y",
        "%Y_%m_%d_%H:%M:%S",
        "%Y年%m月%d日 %H:%M:%S",
        "Fr %d.%m.%Y, %H:%M:%S Uhr",
        "%I:%M:%S %p",
    ],
)
def test_seconds_run_on_over_noon_and_midnight(form, start):
    escaped = form.encode("unicode_escape").decode()  # strftime on Windows knows only its own code page
    cells = [
        f"{start + timedelta(seconds=20 * n):{escaped}}".encode().decode("unicode_escape") for n in range(4)
    ]
    assert elapsed_s(cells).tolist() == [0, 20, 40, 60]


@pytest.mark.parametrize(
    "cells",
    [
        ["2021-10-31 02:59:59 UTC+2", "2021-10-31 02:00:00 UTC+1"],
        ["2021-11-07 01:59:59 GMT−04:00", "2021-11-07 01:00:00 GMT−05:00"],
        ["7 Nov 2021 1:59:59 am edt", "7 Nov 2021 1:00:00 am est"],
        ["2021-03-05 23:59:59", "2021-03-05 24:00:00"],
        ["2016-12-31 23:59:59Z", "2016-12-31 23:59:60Z"],
        ["2019-221 15:59:59", "2019-221 16:00:00"],
        ["9 août 2019 22:59:59", "9 août 2019 23:00:00"],
    ],
)
def test_one_second_passes(cells):
    assert elapsed_s(cells).tolist() == [0, 1]


def test_the_row_with_no_possible_date_is_named():
    with pytest.raises(TimestampError) as refusal:
        elapsed_s(["27/02/2021 12:00", "28/02/2021 12:00", "29/02/2021 12:00"])
    assert refusal.value.index == 2


@pytest.mark.parametrize("form", ["{day} août 2019 {clock}", "{clock} {day} août 2019", "08/{day} {clock}"])
def test_a_date_that_is_only_partly_read_is_refused(form):
    with pytest.raises(TimestampError, match="is not a date"):
        elapsed_s([form.format(day=9, clock="23:59:59"), form.format(day=10, clock="00:00:00")])
