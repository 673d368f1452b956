"""One wave, written as oscilloscopes and simulators write it."""

import random

import numpy as np
import pytest

from profiles.errors import InputError
from profiles.files import tables
from profiles.recordings import columns, load_stimulus, read_recording
from tests.profiles.recordings.records import config, data, save, wave

TIME_S = np.arange(200) / 2000
A, B, C = (wave(TIME_S, phase=phase) for phase in range(3))


def saved(folder, lines):
    (folder / "samples.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "samples.csv"


def joined(*values):
    return [",".join(f"{each:.9g}" for each in row) for row in zip(*values, strict=True)]


def load(path, **options):
    return load_stimulus(path, nominal_hz=60, nominal_v=120, **options)


def beside_settings():
    settings = [
        ("Record Length", "200"),
        ("Sample Interval", "5e-4"),
        ("Source", "CH{}"),
        ("Vertical Units", "V"),
    ]
    left = settings + [("", "")] * 196
    return [
        "".join(f"{key},{value.format(n)},,{at - 0.05:.6f},{each:.6f},," for n, each in ((1, a), (2, b)))
        for (key, value), at, a, b in zip(left, TIME_S, A, B, strict=True)
    ]


SCOPES = {
    "two channels beside their settings": beside_settings(),
    "settings above": [
        *("Model,MDO3024", "Date,2025-03-14", "Time,14:29:55", "Sample Interval,5e-4,5e-4", "Label,,", ""),
        *("TIME,CH1,CH2", *joined(TIME_S - 0.05, A, B)),
    ],
    "units as names": [
        "Record Length,Analog:200",
        "Source,CH1,CH2",
        "Second,Volt,Volt",
        *joined(TIME_S, A, B),
    ],
    "x in seconds": ["X,CH1,CH2,", "Second,Volt,Volt,", *joined(TIME_S, A, B)],
    "numbered": ["X,CH1,CH2,Start,Increment", "Sequence,Volt,Volt,-0.05,5e-4", *joined(range(200), A, B)],
    "no time column": ["CH1V,CH2V,t0 = -5e-02,tInc = 5e-04,", *joined(A, B)],
    "unit in the name": ["Time(s),CH1V,CH2V", *joined(TIME_S, A, B)],
    "in seconds": ["in s,CH1 in V,CH2 in V", *joined(TIME_S, A, B)],
    "milliseconds": ["Time,CH1,CH2", "(ms),(V),(mV)", "", *joined(TIME_S * 1e3, A, B * 1e3)],
    "a setting in seconds": [
        *(
            "Model,MSO54",
            "Horizontal Units,s,s",
            "Sample Interval,5e-4,5e-4",
            "Vertical Units,V,V",
            "Labels,",
        ),
        *("TIME,CH1,CH2", *joined(TIME_S, A, B)),
    ],
    "a table of segments": [
        *("Segment,TrigTime,TimeSinceSegment1", "#1,14-Mar-2025 14:29:55,0", "Time,CH1,CH2"),
        *joined(TIME_S, A, B),
    ],
    "under the settings": [
        *('"TraceName","CH1","CH2"', '"Time","14:29:55","14:29:55"', '"VUnit","V","mV"'),
        *('"HResolution",5E-04,5E-04', '"HUnit","s","s"', *(f",{row}" for row in joined(A, B * 1e3))),
    ],
    "empty at the edges": ["x-axis,CH1,CH2", "second,Volt,Volt", "-5e-4,,", *joined(TIME_S, A, B), "0.1,,"],
    "x-axis": ["x-axis,CH1,CH2", *joined(TIME_S, A, B)],
}


@pytest.mark.parametrize("layout", SCOPES)
def test_oscilloscopes(layout, tmp_path):
    waveform = load(saved(tmp_path, SCOPES[layout]), mapping={"va": "CH1", "vb": "CH2"}).stimulus
    assert waveform.rate_hz == 2000
    np.testing.assert_allclose([waveform.channels["va"], waveform.channels["vb"]], [A, B], atol=1e-5)


def test_with_no_header_channels_count_without_the_time(tmp_path):
    waveform = load(
        saved(tmp_path, joined(TIME_S, A, B)), mapping={"time": "1", "va": "1", "vb": "2"}
    ).stimulus
    np.testing.assert_allclose([waveform.channels["va"], waveform.channels["vb"]], [A, B], atol=1e-5)


@pytest.mark.parametrize(
    ("names", "base_v"),
    [
        ("Va (pu),Vb (pu),Vc (pu)", 120),
        ("va_pu,vb_pu,vc_pu", 120 * 2**0.5),
        ("UL1 [%],UL2 [%],UL3 [%]", 1.2),
        ("Va [p.u.],Vb [p.u.],Vc [p.u.]", 115),
        ("Va (pu rms),Vb (pu rms),Vc (pu rms)", 170),
    ],
)
def test_per_unit_of_the_peak_or_the_rms_value(names, base_v, tmp_path):
    waveform = load(
        saved(tmp_path, [f"t,{names}", *joined(TIME_S, A / base_v, B / base_v, C / base_v)])
    ).stimulus
    np.testing.assert_allclose(
        waveform.channels["va"], A * {115: 120 / 115, 170: 120 / 170}.get(base_v, 1), atol=1e-4
    )


def test_per_unit_between_phases_and_currents_on_the_voltages_base(tmp_path):
    peak_v = 120 * 6**0.5
    lines = joined(TIME_S, (A - B) / peak_v, (B - C) / peak_v, A / 120 / 2**0.5 * 0.4)
    channels = load(saved(tmp_path, ["t,Vab (pu),Vbc (pu),Ia (pu)", *lines]), nominal_a=1).stimulus.channels
    np.testing.assert_allclose([channels["va"], channels["ia"]], [A, A / 120 * 0.4], atol=1e-4)


@pytest.mark.parametrize(("header", "peak"), [("Va (pu)", 0.5), ("Va (pu)", 1.19), ("Ia (pu)", 1.0)])
def test_a_per_unit_base_in_doubt_is_asked_for(header, peak, tmp_path):
    with pytest.raises(InputError, match="'pu peak' or 'pu rms'"):
        load(saved(tmp_path, [f"t,{header}", *joined(TIME_S, A / A.max() * peak)]))


def test_per_unit_waves_beside_a_frequency_are_samples(tmp_path):
    path = saved(tmp_path, ["t,Phase A voltage (pu),Frequency", *joined(TIME_S, A / 120, TIME_S * 0 + 60)])
    np.testing.assert_allclose(load(path).stimulus.channels["va"], A, atol=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_times_rounded_to_any_place_give_back_the_rate(seed, tmp_path):
    chance = random.Random(seed)
    rate_hz = chance.choice((960, 1200, 1600, 1920, 2000, 3840, 4000, 4800, 7680, 10_000, 12_800))
    places, start_s = chance.choice((2, 3, 3, 4)), chance.choice((0, -0.1, 12.3456))
    time_s = np.arange(chance.randrange(rate_hz // 3, rate_hz // 2)) / rate_hz
    lines = (f"{at + start_s:.{places}f},{each:.5f}" for at, each in zip(time_s, wave(time_s), strict=True))
    waveform = load(saved(tmp_path, ["time_s,va", *lines])).stimulus
    assert waveform.rate_hz == rate_hz
    np.testing.assert_allclose(waveform.channels["va"], wave(time_s), atol=1e-4)


def test_coarse_times_with_lost_rows_are_refused(tmp_path):
    time_s = np.delete(np.arange(1000) / 1920, [400, 401])
    with pytest.raises(InputError, match="the time does not advance"):
        load(saved(tmp_path, ["time_s,va", *joined(time_s.round(3), wave(time_s))]))


@pytest.mark.parametrize("repeated", [[0], [50, 50, 120], [199], range(200)], ids=str)
def test_repeated_rows_are_dropped(repeated, tmp_path):
    rows = np.sort([*range(200), *repeated])
    waveform = load(saved(tmp_path, ["time_s,va", *joined(TIME_S[rows], A[rows])])).stimulus
    np.testing.assert_allclose(waveform.channels["va"], A, atol=1e-5)


def test_of_two_rows_at_an_event_the_later_stands(tmp_path):
    after = np.where(np.arange(200) < 100, A, A / 2)
    lines = joined(np.insert(TIME_S, 100, TIME_S[100]), np.insert(after, 100, A[100]))
    np.testing.assert_allclose(
        load(saved(tmp_path, ["time_s,va", *lines])).stimulus.channels["va"], after, atol=1e-5
    )


@pytest.mark.parametrize("relay", ["ABC", "ACB"])
@pytest.mark.parametrize(
    ("names", "rotation"), [("va,vb,vc", "ABC"), ("va,vc,vb", "ACB"), ("ia,ic,ib", "ACB")]
)
def test_a_rotation_that_is_not_the_relays_gets_a_warning(names, rotation, relay, tmp_path):
    warnings = load(saved(tmp_path, [f"time_s,{names}", *joined(TIME_S, A, B, C)]), rotation=relay).warnings
    assert [f"rotation {rotation}" in each for each in warnings] == [True] * (rotation != relay)


def test_one_phase_has_no_rotation(tmp_path):
    warnings = load(saved(tmp_path, ["time_s,va", *joined(TIME_S, A)]), rotation="ACB").warnings
    assert not [each for each in warnings if "rotation" in each]


@pytest.mark.parametrize("hz", [57, 60, 61.5])
def test_four_samples_a_cycle_are_right_to_the_ends(hz, tmp_path):
    time_s = np.arange(60) / 240
    text = config(60, analog=["VA,,,V,1,0,0,-1e7,1e7,1,1,S"], rates="1\r\n240,60")
    waveform = load(save(tmp_path, text, data(wave(time_s, hz)[:, None].tolist(), stamps=[0] * 60))).stimulus
    np.testing.assert_allclose(waveform.channels["va"], wave(waveform.time_s, hz), atol=0.05)


def test_short_rows_under_a_wide_header_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "MOST_CELLS", 10_000)
    header = ",".join(["time_s", *(f"c{n}" for n in range(tables.MOST_COLUMNS - 1))])
    with pytest.raises(InputError, match="limit of 10,000 cells"):
        read_recording(saved(tmp_path, [header, *joined(TIME_S, A)]))
