"""One event, written as historians, meters and simulators write it."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from profiles.errors import InputError
from profiles.recordings import load_stimulus, read_recording, tabular
from tests.profiles.recordings.records import config, data, save

START = datetime(2024, 12, 31, 23, 59, 50, tzinfo=UTC)
HZ = np.round(50 - np.sin(np.linspace(0, 2.5, 40)) ** 2, 4)


def since(year, at):
    return (at - datetime(year, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def serial(at):
    return since(1900, at) / 86_400e6 + 2


def of_day(at):
    return 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6


# Each header, how a time is written under it, and the steps in seconds at which that can be read.
ANY = (0.02, 0.1, 1, 2, 60, 300)
CLOCKS = [
    ("Timestamp", lambda at: since(1, at) * 10, ANY),
    ("Ticks", lambda at: since(1, at) * 10, ANY),
    ("FileTime", lambda at: since(1601, at) * 10, ANY),
    ("time", lambda at: since(1970, at) * 10, ANY),
    ("time", lambda at: since(1970, at) * 1000, ANY),
    ("Time (100 ns)", lambda at: since(1, at) * 10, ANY),
    ("ts", lambda at: since(1970, at), ANY),
    ("epoch", lambda at: since(1970, at) // 1000, ANY),
    ("Time", lambda at: f"{since(1904, at) / 1e6:.3f}", ANY),
    ("Date/Time", lambda at: f"{serial(at):.10f}", ANY),
    ("Timestamp", lambda at: f"{serial(at):.10f}", ANY),
    ("Time", lambda at: f"{serial(at):.6f}", (1, 2, 60, 300)),
    ("Time (days)", lambda at: f"{serial(at):.10f}", ANY),
    ("time", lambda at: f"{serial(at) + 693_960:.9f}", ANY),
    ("Time", lambda at: f"{of_day(at) / 86_400:.10f}", ANY),
    ("Time (HHMMSS)", lambda at: f"{at:%H%M%S}", (1, 2, 60, 300)),
    ("Time", lambda at: int(f"{at:%H%M%S}"), (1, 2, 60, 300)),
    ("UTC", lambda at: f"{at:%H%M%S.%f}"[:9], ANY),
    ("Time (hhmmssfff)", lambda at: f"{at:%H%M%S%f}"[:9], ANY),
    ("Time (HHMM)", lambda at: f"{at:%H%M}", (60, 300)),
    ("Date|Time", lambda at: f"{at:%Y%m%d|%H%M%S}", (1, 2, 60, 300)),
    ("DATE|TIME", lambda at: f"{at:%d/%m/%Y|%H%M%S}", (1, 2, 60, 300)),
    ("Date|Time", lambda at: f"{at:%Y%m%d|%H:%M:%S.%f}", ANY),
    ("Date|Time", lambda at: f"{int(serial(at))}|{of_day(at) / 86_400:.10f}", ANY),
    ("dtm", lambda at: f"{at:%Y%m%d%H%M%S%f}"[:17], ANY),
    ("dtm", lambda at: f"{at:%Y%m%d%H%M}", (60, 300)),
    ("time", lambda at: f"{at:%Y-%m-%d_%H-%M-%S}", (1, 2, 60, 300)),
    ("Time", lambda at: f"{at:%M:%S.%f}"[:8], (0.02, 0.1, 1, 2)),
    ("Time (mm:ss)", lambda at: f"{at:%M:%S}", (1, 2)),
    ("Time (hh:mm)", lambda at: f"{at:%H:%M}", (60, 300)),
    ("Time|Milliseconds", lambda at: f"{at:%d.%m.%Y %H:%M:%S}|{at.microsecond // 1000}", ANY),
    ("SOC|FRACSEC", lambda at: f"{int(at.timestamp())}|{at.microsecond / 1e6}", ANY),
    ("Year|Month|Day|Hour|Minute|Second", lambda at: f"{at:%Y|%m|%d|%H|%M|%S.%f}", ANY),
    ("Time error (s)|Time", lambda at: f"{at.second / 100}|{at:%H:%M:%S.%f}", ANY),
    ("Time", lambda at: f"{at:%H.%M.%S}", (1, 2, 60, 300)),
    ("Date", lambda at: f"{at:%d.%m.%Y %H.%M.%S.%f}", ANY),
    ("Date|Time", lambda at: f"{at:%d.%m.%y|%H.%M.%S}", (1, 2, 60, 300)),
    ("Date|Time", lambda at: f"{at:%d.%m.%y|%H:%M:%S}", (1, 2, 60, 300)),
    ("millis", lambda at: since(1970, at) // 1000, ANY),
    ("Time (1/100 s)", lambda at: round((at - START).total_seconds() * 100), ANY),
]
UNITS = [
    ("Frequency (Hz)", lambda hz: hz),
    ("Value", lambda hz: hz),
    ("f [mHz]", lambda hz: 1e3 * hz),
    ("Frequency (mHz)", lambda hz: 1e3 * (hz - 50)),
    ("Δf (Hz)", lambda hz: hz - 50),
    ("df_mHz", lambda hz: 1e3 * (hz - 50)),
    ("Freq. error [Hz]", lambda hz: hz - 50),
    ("m:fe in p.u.", lambda hz: hz / 50),
    ("FREQ", lambda hz: hz / 50),
    ("Bus frequency (pu)", lambda hz: hz / 50 - 1),
    ("Speed deviation (pu)", lambda hz: hz / 50 - 1),
    ("Frequency (%)", lambda hz: hz * 2),
    ("omega", lambda hz: hz * 2 * np.pi),
    ("ω (rad/s)", lambda hz: hz * 2 * np.pi),
    ("Frequency deviation (rad/s)", lambda hz: (hz - 50) * 2 * np.pi),
]
BYSTANDERS = [
    ("ROCOF (Hz/s)", lambda n: -0.01 * n),
    ("df/dt", lambda n: -0.01 * n),
    ("Nominal frequency", lambda n: 50),
    ("Quality", lambda n: "Good"),
    ("Status", lambda n: 0),
    ("Station", lambda n: "NORTH"),
    ("Id", lambda n: n + 1),
    ("ConvNum", lambda n: n % 10 + 1),
    ("Frame", lambda n: n % 2),
    ("Voltage angle", lambda n: 170 - 9 * n),
    ("Va (deg)", lambda n: 10 + 3 * n),
    ("Voltage phase", lambda n: 300 - 2.5 * n),
    ("S (VA)", lambda n: 5e6 / (n + 1)),
    ("Battery voltage", lambda n: 125 - n),
    ("Comment", lambda n: "unit trips" * (n == 5)),
]


def saved(folder, rows, separator=",", name="series.csv"):
    text = "\n".join("|".join(map(str, row)) for row in rows).replace("|", separator)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def played(path, **options):
    """The seconds, hertz and volts at the corners of what is played."""
    segments = load_stimulus(path, nominal_hz=50, nominal_v=100, **options).stimulus.segments
    return (
        np.cumsum([0, *(each.duration_s for each in segments)]),
        np.array([segments[0].start_hz, *(each.end_hz for each in segments)]),
        np.array([segments[0].start_v, *(each.end_v for each in segments)]),
    )


def beside(folder, header, cells, hz=HZ):
    rows = [(n / 10, each, cells(n)) for n, each in enumerate(hz)]
    return saved(folder, [("time_s", "frequency_hz", header), *rows])


@pytest.mark.parametrize(("header", "written", "steps_s"), CLOCKS, ids=[each[0] for each in CLOCKS])
def test_clocks(header, written, steps_s, tmp_path):
    for start in (START, START.replace(hour=9, minute=14)):
        start = start.replace(second=0) if steps_s[0] == 60 else start
        for step_s in steps_s:
            rows = [(written(start + timedelta(seconds=n * step_s)), hz) for n, hz in enumerate(HZ)]
            time_s = read_recording(saved(tmp_path, [(header, "f"), *rows])).time_s
            np.testing.assert_allclose(time_s, np.arange(len(HZ)) * step_s, atol=1e-5, err_msg=str(step_s))


@pytest.mark.parametrize(
    "time_s",
    [
        52_195 + np.arange(40) / 10,
        52_195 + np.round(np.arange(40) / 30, 4),
        52_195.0 + np.arange(40),
        np.array([0, 10, 100, 130, 200, 1000, 1010, 1100, 1200.0]),
        np.arange(0, 12_000, 100.0),
        0.5 + np.arange(40) / 1000,
    ],
)
def test_seconds_that_look_like_something_else(time_s, tmp_path):
    series = read_recording(saved(tmp_path, [("Time", "f"), *((f"{at:.10g}", 50) for at in time_s)]))
    np.testing.assert_allclose(series.time_s, time_s - time_s[0], atol=1e-9)


@pytest.mark.parametrize(("header", "written"), UNITS, ids=[each[0] for each in UNITS])
def test_units_of_frequency(header, written, tmp_path):
    rows = [(n, f"{written(hz):.9g}") for n, hz in enumerate(HZ)]
    np.testing.assert_allclose(played(saved(tmp_path, [("t (s)", header), *rows]))[1], HZ, atol=1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_any_mixture_reads_as_the_event(seed, tmp_path):
    chance = random.Random(seed)
    clock, written, steps_s = chance.choice(CLOCKS)
    step_s, (name, scaled) = (
        chance.choice(steps_s),
        chance.choice([each for each in UNITS if each[0] != "Value"]),
    )
    start = START.replace(hour=chance.randrange(1, 24), second=0 if step_s >= 60 else chance.randrange(60))
    columns = [
        (clock, lambda n: written(start + timedelta(seconds=n * step_s))),
        (name, lambda n: f"{scaled(HZ[n]):.9f}"),
        *chance.sample(BYSTANDERS, chance.randrange(4)),
    ]
    chance.shuffle(columns)
    rows = [[cell(n) for _, cell in columns] for n in range(len(HZ))]
    titles = [["Event of the night"], [], ["Site", "North"]][: chance.randrange(4)]
    trailer = [[], ["End of data"]][: chance.randrange(3)]
    table = [*titles, [header for header, _ in columns], *rows[:: chance.choice((1, 1, -1))], *trailer]
    time_s, hz, volts = played(saved(tmp_path, table, chance.choice(",;\t")))
    np.testing.assert_allclose(time_s, np.arange(len(HZ)) * step_s, atol=1e-5)
    np.testing.assert_allclose(hz, HZ, atol=1e-6)
    assert set(volts) == {100}


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Frequency", HZ - 50),
        ("Frequency (Hz)", HZ / 50),
        ("Frequency deviation", 1e3 * (50 - HZ) / 20 + 20),
        ("Frequency (mHz)", HZ),
        ("Speed", HZ * 60),
    ],
)
def test_a_unit_in_doubt_is_asked_for(header, values, tmp_path):
    with pytest.raises(InputError, match="--frequency-unit"):
        played(saved(tmp_path, [("time_s", header), *enumerate(values)]))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Quality", "Good", "Bad_CommFailure"),
        ("Quality", "GOOD", "Uncertain"),
        ("Quality", "Good", "Held"),
        ("Quality", "", "Suspect"),
        ("Freq quality", 192, 0),
        ("Quality", 192, 64),
        ("Quality", 0, 1),
        ("Data quality", 100, 0),
        ("Valid", "TRUE", "FALSE"),
        ("IsValid", 1, 0),
        ("Questionable", "False", "True"),
        ("STAT", 0, 32768),
        ("Status", "0x0000", "0xE000"),
        ("Status", "OK", "Comm error"),
        ("Remark", "ok", "invalid"),
        ("Qualité", "Bon", "Mauvais"),
        ("Quality", "Good", "Good (substituted)"),
        ("DQ", 0, 1),
    ],
)
def test_rows_marked_bad_are_a_gap(header, good, bad, tmp_path):
    spoiled = np.where((np.arange(40) > 2) & (np.arange(40) < 7), 47.0, HZ)
    path = beside(tmp_path, header, lambda n: bad if 2 < n < 7 else good, spoiled)
    np.testing.assert_allclose(played(path)[1], HZ, atol=0.03)
    assert played(path, mapping={"quality": "none"})[1].min() == 47


@pytest.mark.parametrize(
    ("header", "usual", "during"),
    [
        ("STAT", 0, 2048),
        ("STAT", 0, 8192),
        ("Status", "Closed", "Open"),
        ("Breaker status", 1, 0),
        ("Flag", 0, 1),
    ],
)
def test_a_mark_that_is_no_fault_keeps_the_event(header, usual, during, tmp_path):
    path = beside(tmp_path, header, lambda n: during if 20 < n < 30 else usual)
    np.testing.assert_array_equal(played(path)[1], HZ)


@pytest.mark.parametrize("header", ["Flag", "Health", "Locked"])
def test_an_unknown_mark_beside_a_jump_is_asked_about(header, tmp_path):
    path = beside(tmp_path, header, lambda n: 7 * (n == 4), np.where(np.arange(40) == 4, 47, HZ))
    with pytest.raises(InputError, match=f"quality={header}"):
        played(path)
    assert played(path, mapping={"quality": header})[1].min() == HZ.min()


@pytest.mark.parametrize("layout", ["turns", "shared stamps", "blocks"])
@pytest.mark.parametrize(
    ("header", "names"),
    [("PMU ID", ("7", "12")), ("Tag", ("A.F", "B.F")), ("Ort", ("Nord", "Süd")), ("Unit", ("601", "733"))],
)
def test_several_meters(header, names, layout, tmp_path):
    rows = [
        (n + (meter / 2 if layout == "turns" else 0), names[meter], 50.01 if meter else hz)
        for n, hz in enumerate(HZ)
        for meter in (0, 1)
    ]
    path = saved(
        tmp_path, [("time_s", header, "f"), *(rows[::2] + rows[1::2] if layout == "blocks" else rows)]
    )
    with pytest.raises(InputError, match=header):
        played(path)
    np.testing.assert_array_equal(played(path, mapping={"meter": names[0]})[1], HZ)


@pytest.mark.parametrize("numbers", [(1, 2), (1601, 1733, 1900)], ids=str)
def test_numbers_that_take_turns_are_meters_whatever_the_header(numbers, tmp_path):
    rows = [(n + k / 4, each, hz + k / 100) for n, hz in enumerate(HZ) for k, each in enumerate(numbers)]
    with pytest.raises(InputError, match="'Laite'"):
        played(saved(tmp_path, [("time_s", "Laite", "f"), *rows]))


@pytest.mark.parametrize("header", ["VA_M|VA_A", "Vmag|Vph", "Voltage|Voltage.1", "Volts|VA"])
def test_an_angle_that_stays_above_zero_is_no_voltage(header, tmp_path):
    assert set(played(beside(tmp_path, header, lambda n: f"120|{350 - 8 * n}"))[2]) == {100}


def test_a_phase_that_dies_is_still_a_voltage(tmp_path):
    path = beside(tmp_path, "V1|V2|V3", lambda n: f"120|120|{120 * (n < 20)}")
    assert played(path)[2][-1] == pytest.approx(200 / 3)


def test_tagged_rows_between_a_head_and_a_count(tmp_path):
    rows = [("FREQ", f"{START + timedelta(seconds=15 * n):%Y%m%d%H%M%S}", hz) for n, hz in enumerate(HZ)]
    path = saved(tmp_path, [("HDR", "SYSTEM FREQUENCY DATA"), *rows, ("FTR", 40)])
    np.testing.assert_allclose(
        played(path, mapping={"time": "2", "frequency": "3"})[:2], [np.arange(40) * 15, HZ]
    )


@pytest.mark.parametrize("apart_s", [0, 0.5])
def test_meters_with_no_name_show_by_their_zigzag(apart_s, tmp_path):
    rows = [
        (1.7e9 + n + meter * apart_s, 50.01 if meter else hz) for n, hz in enumerate(HZ) for meter in (0, 1)
    ]
    with pytest.raises(InputError, match="2 meters took turns"):
        played(saved(tmp_path, [("time", "f"), *rows]))


@pytest.mark.parametrize(
    ("step_s", "first", "written"),
    [(0.1, 3, "%H:%M:%S"), (0.25, 0, "%Y-%m-%d %H:%M:%S"), (0.5, 1, "%H:%M:%S"), (10, 2, "%d/%m/%Y %H:%M")],
)
def test_stamps_that_lost_their_last_digits(step_s, first, written, tmp_path):
    stamps = (START.replace(second=0) + timedelta(seconds=(first + n) * step_s) for n in range(40))
    rows = [(f"{at:{written}}", hz) for at, hz in zip(stamps, HZ, strict=True)]
    np.testing.assert_allclose(played(saved(tmp_path, [("time", "f"), *rows]))[0], np.arange(40) * step_s)


@pytest.mark.parametrize(
    ("header", "cells", "options", "volts"),
    [
        ("V0 (kV)|V1 (kV)|V2 (kV)", "0.1|79|0.3", {"pt_ratio": 1000}, 79),
        ("U1|U2|U0", "230|2|1", {}, 100),
        ("Positive sequence voltage (pu)|Negative sequence voltage (pu)", "0.98|0.3", {}, 98),
        ("V1 (pu)|V2 (pu)|V3 (pu)", "0.9|1.0|0.8", {}, 90),
        ("Va (pu)|Vb (pu)|Vc (pu)", "0.9|0.9|0", {}, 60),
        ("V1 (pu)|V2 (%)", "0.95|0.6", {}, 95),
        ("Vm (pu)|Va", "0.95|-12", {}, 95),
        ("Vm (pu)|Va", "0.95|0.02", {}, 95),
        ("Vm (pu)|Va", "0.95|12.5", {}, 95),
        ("Vm|Va", "0.95|12.5", {"pt_ratio": 0.01}, 95),
        ("V1 mag (pu)|V1 ang", "0.95|12", {}, 95),
        ("Voltage (pu)|Voltage THD (%)", "0.95|2", {}, 95),
        ("Vab (kV)", "173.205", {"pt_ratio": 1000}, 100),
        ("Voltage A phase (pu)", "0.5", {}, 50),
        ("m:u1 in p.u.|m:phiu in deg", "0.5|20", {}, 50),
    ],
)
def test_only_magnitudes_set_the_voltage(header, cells, options, volts, tmp_path):
    assert played(beside(tmp_path, header, lambda n: cells), **options)[2] == pytest.approx(volts)


@pytest.mark.parametrize(
    ("above", "below", "mapping"),
    [
        ([], [], {"time": "1", "frequency": "3"}),
        (
            [["Run 4"], ["2025-03-14", "North"]],
            [["Exported by", "the logger"]],
            {"time": "1", "frequency": "3"},
        ),
        ([["HDR", "SYSTEM FREQUENCY"]], [["FTR", "40"]], {"time": "1", "frequency": "3"}),
        ([["a", "b", "c"]], [], {"time": "1", "frequency": "3"}),
        ([["Time", "101", "102"]], [], {"frequency": "102"}),
        ([["Time", "Load", "Bus 4"], ["s", "MW", "Hz"]], [], {}),
        ([["Time", "Line 2", "Bus 4"], ["", "Power", "Frequency"], ["s", "MW", "Hz"]], [], {}),
        (
            [["All", "Bus 3", "Bus 4"], ["b:tnow in s", *["m:fehz in Hz"] * 2]],
            [],
            {"frequency": "Bus 4 m:fehz"},
        ),
        ([["Start time", "unknown"], ["Sample time", "0.1"], ["t", "P", "f"]], [], {}),
    ],
)
def test_headers_titles_and_trailers(above, below, mapping, tmp_path):
    rows = [(n / 10, 49.9, hz) for n, hz in enumerate(HZ)]
    time_s, hz, _ = played(saved(tmp_path, [*above, *rows, *below]), mapping=mapping)
    np.testing.assert_allclose([time_s, hz], [np.arange(40) / 10, HZ])


@pytest.mark.parametrize("rate_hz", [10, 50, 200, 1000])
@pytest.mark.parametrize(
    ("channels", "row"),
    [
        (["VA,Am,,kV", "VA,Aa,,rad", "Freq,,,Hz"], lambda hz, v: (79 * v, -1, hz)),
        (["V1,+r,,V", "V1,+i,,V", "Frequency,F,,Hz"], lambda hz, v: (-300 * v, 400 * v, hz)),
        (["U rms,,,pu", "I rms,,,A", "f,,,Hz", "ROCOF,,,Hz/s"], lambda hz, v: (v, 200, hz, 0)),
        (["V1 Mag,,,kV", "V2 Mag,,,kV", "FREQ,,,Hz"], lambda hz, v: (79 * v, 0.2, hz - 60)),
        (["Voltage,,,kV", "Speed,,,pu"], lambda hz, v: (11 * v, hz / 60)),
    ],
)
def test_phasor_records(channels, row, rate_hz, tmp_path):
    volts = np.where(np.arange(40) < 30, 1.0, 0.5)
    rows = [row(hz + 10, v) for hz, v in zip(HZ, volts, strict=True)]
    analog = [f"{each},1,0,0,-99999,99999,1200,1,P" for each in channels]
    text = config(40, analog=analog, rates=f"1\r\n{rate_hz},40")
    time_s, hz, found_v = played(save(tmp_path, text, data(rows, stamps=[0] * 40)))
    np.testing.assert_allclose([time_s, hz, found_v], [np.arange(40) / rate_hz, HZ + 10, 100 * volts])


@pytest.mark.parametrize("step_s", [60, 1000])
def test_a_long_log_is_refused_by_its_first_rows(step_s, tmp_path, monkeypatch):
    monkeypatch.setattr(tabular, "_FIRST_CELLS", 60)
    path = saved(tmp_path, [("time_s", "f"), *((n * step_s, 50) for n in range(2500)), ("never", "read", 1)])
    with pytest.raises(InputError, match=r"limit of 7\.2 h"):
        played(path)
    short = saved(tmp_path, [("time_s", "f"), *((n, 50) for n in range(2500))])
    assert played(short)[0][-1] == 2499


@pytest.mark.parametrize(("thousands", "decimal"), [",.", ".,"])
def test_the_frequency_shows_which_mark_is_the_decimal_one(thousands, decimal, tmp_path):
    rows = [(f"{n}{thousands}000", f"49{decimal}{900 + n}") for n in range(1, 9)]
    assert played(saved(tmp_path, [("Time (ms)", "f"), *rows], ";"))[0][-1] == 7
