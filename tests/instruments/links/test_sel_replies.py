import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bench import TRIP_OUTPUT, FoundStage
from hil.units import Duration
from instruments.links.sel import replies
from instruments.links.sel.families import family_of
from instruments.links.sel.found import found_stages, log_meanings
from instruments.links.sel.replies import Garbled, SerRow
from tests.instruments.links.kit import TWO_STAGES, UF1, UF1_PICKUP, UF1_TRIP, UF2, UF2_TRIP, relay_of

SER_351 = """
FEEDER 1                    Date: 12/31/99    Time: 23:59:59.990
STATION A

FID=SEL-351A-R107-V0-Z005005-D20080213   CID=83EA

#    DATE      TIME          ELEMENT      STATE
3  12/30/99  08:00:01.250  Relay newly powered up or settings changed
2  12/31/99  23:59:58.004  81D1         Asserted
1  12/31/99  23:59:58.104  TRIP Asserted
"""
SER_751 = """
SEL-751A                 Date: 2010/01/29   Time: 00:00:07
FEEDER RELAY             Time Source: Internal

Serial No = 2007036022
FID = SEL-751A-R400-V0-Z006003-D20100129      CID = 5052

  #     DATE         TIME        ELEMENT          STATE
  1  2010/01/29  00:00:01.500    UF STAGE 1       LOAD SHED
"""
MET_351 = """
                 A         B         C         N         G
I MAG (A)      240.000   241.000   242.000     0.100     0.200
I ANG (DEG)    -30.00   -150.00     90.00     10.00     20.00

                 {}
V MAG (KV)      12.000    12.100    12.200     0.000
V ANG (DEG)      0.00   -120.00    120.00      0.00

                 I1       3I2       3I0        V1        V2       3V0
MAG            241.000     1.000     2.000    12.100     0.050     0.030
ANG   (DEG)    -30.00     10.00     20.00      0.00     30.00     40.00

FREQ (Hz)      59.10                VDC (V)      125.0
"""
BITS = {UF1_PICKUP: "81D1", UF1_TRIP: "81D1T", UF2_TRIP: "81D2T", TRIP_OUTPUT: "TRIP"}
GROUP = {
    "E81": "2", "27B81P": "80.40", "81D1P": "59.10", "81D1D": "6.00", "81D2P": "58.50", "81D2D": "18.00",
    "TR": "51PT + SV3T", "SV3": "81D1T * !27B81", "SV3PU": "0.00", "SER1": "81D1,81D2,TRIP",
}  # fmt: skip


@pytest.mark.parametrize(
    ("line", "published"),
    [
        ('"SETTINGS",', "02E1"),
        ('"DEVCODE=74",', "0312"),
        ('"FID=SEL-700G-R200-V0-Z006003-D20180629",', "08F0"),
    ],
)
def test_checksums_match_captures_of_real_relays(line, published):
    assert replies.checked_fields(f'{line}"{published}"\r') == [[line[1:-2]]]
    with pytest.raises(Garbled):
        replies.checked_fields(f'{line.replace("E", "D")}"{published}"')


def test_ser_reports_of_both_families():
    report = replies.ser_report(SER_351)
    assert report[:2] == (86_399.99, 0.001)
    assert [row[2:] for row in report.rows] == [
        ("Relay newly powered up or settings changed", ""), ("81D1", "Asserted"), ("TRIP", "Asserted"),
    ]  # fmt: skip
    assert replies.ser_report(SER_751) == (7, 1.0, [SerRow("2010/01/29", 1.5, "UF STAGE 1", "LOAD SHED")])
    assert replies.ser_report(SER_351.split("#")[0] + "No SER Data").rows == []


@pytest.mark.parametrize("lost", ["2  12/31", "1  12/31", "FEEDER", "#  "])
def test_a_report_that_lost_a_line_is_garbled(lost):
    with pytest.raises(Garbled):
        replies.ser_report("\n".join(line for line in SER_351.split("\n") if not line.startswith(lost)))


def test_metering_takes_phases_but_not_phase_to_phase_columns():
    wye = replies.metered_values(MET_351.format("A  B  C  S"))
    assert (wye["", "frequency"], wye["vc", "rms"], wye["ib", "rms"], wye["vb", "angle"]) == (
        59.1,
        12_200,
        241,
        -120,
    )
    assert ("va", "rms") not in replies.metered_values(MET_351.format("AB  BC  CA  S"))


def test_shown_settings_share_lines_and_run_on():
    text = (
        "Group 1\r\nRID   =FEEDER 1          TID   =STATION A\r\nE81   = 2      27B81P= 40.00\r\n"
        "TR    =51PT + 81D1T +\r\n        81D2T\r\nFrequency Elements\r\n"
        "81D1TP  := 59.10    81D2TP  := OFF\r\n"
    )
    assert replies.shown_settings(text) == {
        "RID": "FEEDER 1", "TID": "STATION A", "E81": "2", "27B81P": "40.00", "TR": "51PT + 81D1T + 81D2T",
        "81D1TP": "59.10", "81D2TP": "OFF",
    }  # fmt: skip


@given(
    st.sampled_from([SER_351, SER_751, MET_351]), st.integers(0, 400), st.text(max_size=8), st.integers(0, 60)
)
def test_damaged_text_raises_nothing_but_garbled(text, place, noise, lost):
    damaged = text[:place] + noise + text[place + lost :]
    for parse in (replies.ser_report, replies.metered_values, replies.shown_settings, replies.active_group):
        with contextlib.suppress(Garbled):
            assert parse(damaged)


def test_a_stage_reaches_the_trip_through_variables():
    assert found_stages("351", GROUP, TWO_STAGES, BITS) == {
        "UF1": FoundStage(True, 59.1, Duration(6, "cycles"), 80.4, True, ("81D1T",)),
        "UF2": FoundStage(True, 58.5, Duration(18, "cycles"), 80.4, False, ("81D2T",)),
    }
    assert not found_stages("351", GROUP | {"E81": "1"}, TWO_STAGES, BITS)["UF2"].enabled


@pytest.mark.parametrize(("held", "found"), [("80.40", [80.4, None]), ("OFF", [0, 0]), ("40.00", [40, 40])])
def test_one_block_setting_serves_levels_that_were_approved_with_two(held, found):
    approved = relay_of(UF1, UF2 | {"block_below": "60 V"})
    stages = found_stages("351", GROUP | {"27B81P": held}, approved, BITS)
    assert [stage.block_below_v for stage in stages.values()] == found


def test_only_listed_bits_are_logged_and_aliases_are_understood():
    report = {"SER1": "81D1T TRIP", "SER2": "NA", "ALIAS1": "81D1T STAGE_1 SHED RESTORED"}
    meanings = log_meanings(report, BITS)
    assert meanings["STAGE_1", "RESTORED"] == [(UF1_TRIP, False)]
    assert {signal for meant in meanings.values() for signal, _ in meant} == {UF1_TRIP, TRIP_OUTPUT}
    assert not log_meanings(report | {"ESERDEL": "Y"}, BITS)


def test_other_elements_take_the_level_in_their_name():
    fast = {"name": "50P2", "type": "50P", "pickup": "9 A", "delay": "0 s"}
    low = {"name": "27PP1", "type": "27", "pickup": "0.8 pu", "delay": "1 s", "voltage": "phase-to-phase"}
    bits = family_of("SEL-751").usual_bits(relay_of(fast, fast | {"name": "IOC"}, low))
    assert {name: pair.trip for name, pair in bits.items()} == {"50P2": "50P2T", "IOC": "50P1T"}


def test_levels_go_by_name_and_then_by_order_counting_disabled_stages():
    relay = relay_of(UF1 | {"enabled": False}, UF2, UF1 | {"name": "81D2"})
    bits = family_of("SEL-751A").usual_bits(relay)
    assert {name: (pair.pickup, pair.trip) for name, pair in bits.items()} == {
        "UF1": (None, "81D1T"), "UF2": (None, "81D3T"), "81D2": (None, "81D2T"),
    }  # fmt: skip
