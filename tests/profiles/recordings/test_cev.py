import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from profiles.errors import InputError
from profiles.recordings import load_stimulus, read_recording
from profiles.recordings.cev import event_settings
from tests.profiles.recordings.events import phases, report, save
from tests.profiles.recordings.records import cycle_frequencies_hz

CASES = Path(__file__).parent / "cases"
VOLTS = ("VA(kV)", "VB(kV)", "VC(kV)")
PLAIN = report(phases(VOLTS, 60, 7.2))


def rms(recording):
    return {each.name: each.rms for each in recording.analog}


def changes(recording):
    return {each.name: each.changes.tolist() for each in recording.digital if len(each.changes)}


def secondary_rms(path, **options):
    loaded = load_stimulus(path, nominal_hz=60, nominal_v=72, **options)
    return {key: np.sqrt(np.mean(values[:256] ** 2)) for key, values in loaded.stimulus.channels.items()}


def test_a_filtered_report_with_delta_voltages():
    event = read_recording(CASES / "delta-filtered.cev")
    assert (len(event.time_s), event.duration_s) == (60, pytest.approx(0.2521, abs=1e-4))
    assert (rms(event)["IA"], rms(event)["VAB"]) == pytest.approx((200, 12_660), rel=5e-4)
    assert changes(event) == {"81D1T": [40], "TRIP": [40]}
    played = secondary_rms(CASES / "delta-filtered.cev")
    assert (played["va"], played["ib"]) == pytest.approx((12_660 / 110 / 3**0.5, 2), rel=0.01)


def test_a_raw_report_with_bits_on_every_fourth_row():
    event = read_recording(CASES / "wye-raw.cev")
    assert (len(event.time_s), event.duration_s) == (64, pytest.approx(0.0656, abs=1e-4))
    assert [rms(event)[name] for name in ("IA", "VA", "VDC")] == pytest.approx((200, 7.3, 48), rel=5e-4)
    assert changes(event) == {"TRIP": [32]}


def test_a_real_recloser_control(shared_data):
    path = shared_data / "cev" / "sel651ra_event_13470.cev"
    event = read_recording(path)
    assert (len(event.time_s), event.duration_s) == (60, pytest.approx(0.24579, abs=1e-5))
    right = {"VAY": 7.8885, "VBY": 6.7058, "VCY": 7.8067, "VAZ": 0.0946, "IA": 0.0743, "FREQ": 60.01}
    assert {name: rms(event)[name] for name in right} == pytest.approx(right, abs=1e-4)
    assert [changes(event)[name] for name in ("TRIP3P", "OUT101", "SV21T")] == [[15], [15], [14, 20]]
    assert event.start + timedelta(seconds=event.trigger_s) == datetime(2026, 9, 30, 23, 40, 3, 156_000)
    assert "settings do not match their checksum" in event.warnings[-1]
    # The relay's own 27YB2 chatters, so phase B must be at that element's 139.72 V.
    assert secondary_rms(path)["vb"] == pytest.approx(139.72, abs=0.1)


@pytest.mark.parametrize("seed", range(25))
def test_any_report_reads_back(seed, tmp_path):
    chance, numbers = random.Random(seed), np.random.default_rng(seed)
    per_cycle, hz = chance.choice((4, 8, 16, 32)), chance.choice((47.5, 50, 58.5, 60.01))
    count, scan = per_cycle * chance.randrange(2, 9), chance.choice((1, per_cycle // 4))
    labels = chance.sample(("IA", "IB(A)", "IG", "VA(kV)", "VAB(V)", "VS(kV)", "VDC", "ANA01"), 4)
    analog = {label: numbers.normal(0, 100, count).round(4) for label in labels}
    bits = [
        (chance.choice(("*", f"B{n}")), np.repeat(numbers.random(count // scan) < 0.5, scan))
        for n in range(chance.randrange(1, 70))
    ]
    header = dict(chance.sample([("FREQ", hz), ("EVENT", '"AG, T"'), ("LOCATION", "$$$$"), ("IA", 7)], 4))
    text = report(
        analog,
        per_cycle=per_cycle,
        bits=bits,
        scan=scan,
        header=header,
        settings=chance.choice(("", "A = 1")),
    )
    text = chance.choice(("{}", "\x02{}\x03", "=>>CEV R 2\r\n\x02\r\n{}\x03\r\n=>>")).format(text)
    path = save(
        tmp_path, text.replace("\r\n", chance.choice(("\r\n", "\r", "\n"))), chance.choice(("a.CEV", "a.txt"))
    )
    event = read_recording(path)
    np.testing.assert_allclose(event.time_s, np.arange(count) / per_cycle / hz)
    for channel, (label, printed) in zip(event.analog, analog.items(), strict=True):
        np.testing.assert_allclose(channel.values, printed * (1 if label in ("VDC", "ANA01") else 2**0.5))
    assert {each.name: each.states.tolist() for each in event.digital} == {
        name: states.tolist() for name, states in bits if name != "*"
    }
    assert not [each for each in event.warnings if "checksum" in each]


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_report_is_refused_or_reads_the_same(seed, tmp_path):
    chance, clean = random.Random(seed), read_recording(save(tmp_path, PLAIN))
    at, lines = chance.randrange(len(PLAIN)), PLAIN.splitlines(keepends=True)
    del lines[chance.randrange(len(lines))]
    damaged = (PLAIN[:at], PLAIN[:at] + chance.choice('07,"-x') + PLAIN[at + 1 :], "".join(lines))[seed % 3]
    try:
        event = read_recording(save(tmp_path, damaged))
    except InputError:
        return
    np.testing.assert_array_equal(event.time_s, clean.time_s)
    np.testing.assert_array_equal(
        [each.values for each in event.analog], [each.values for each in clean.analog]
    )


def test_the_samples_follow_the_tracked_frequency(tmp_path):
    hz = np.linspace(60, 58, 240).round(2)
    text = report(phases(VOLTS, 240, 7.2) | {"FREQ": hz})
    waveform = load_stimulus(save(tmp_path, text), nominal_hz=60, nominal_v=72).stimulus
    cycles_hz = cycle_frequencies_hz(waveform.channels["va"], waveform.rate_hz)
    assert (cycles_hz[0], cycles_hz[-1]) == pytest.approx((59.96, 58.03), abs=0.02)


@pytest.mark.parametrize(
    ("labels", "printed", "header", "settings", "volts"),
    [
        (("VA", "VB", "VC"), 7.2, {}, "PTR = 100.00", 72),
        (("VA", "VB", "VC"), 288, {}, "PTR = 4", 72),
        (("VA(V)", "VB(V)", "VC(V)"), 72, {"PRIM_VAL": '"NO"', "PTR_VA": 100}, "", 72),
        (("VA(V)", "VB(V)", "VC(V)"), 72, {}, "PTR := 1.00", 72),
        (("VAX(V)", "VBX(V)", "VCX(V)"), 7200, {}, "PTRX := 100  PTRY := 50", 72),
        (VOLTS, 7.2, {}, "PTRY := 100  PTRZ := 100", 72),
        (VOLTS, 7.2, {}, "PTRY := 100  PTRZ := 50", None),
        (VOLTS, 7.2, {}, "PTR = 100\nPTR = 50", None),
        (VOLTS, 7.2, {}, "", None),
    ],
)
def test_ratios_come_from_the_file_or_are_asked_for(labels, printed, header, settings, volts, tmp_path):
    path = save(tmp_path, report(phases(labels, 60, printed), header=header, settings=settings))
    if volts:
        assert secondary_rms(path)["va"] == pytest.approx(volts, rel=1e-3)
    else:
        with pytest.raises(InputError, match="--pt-ratio"):
            secondary_rms(path)


@pytest.mark.parametrize(
    ("y_kv", "select", "mapping", "volts"),
    [(7, "VY", {}, 70), (7, "VZ", {}, 60), (0.01, "OFF", {}, 60), (7, "VY", {"va": "VAZ"}, 60)],
)
def test_of_two_sides_the_relays_own_is_played(y_kv, select, mapping, volts, tmp_path):
    sides = [
        phases([f"V{phase}{side}(kV)" for phase in "ABC"], 60, kv) for side, kv in (("Y", y_kv), ("Z", 3))
    ]
    text = report(sides[0] | sides[1], settings=f"PTRY := 100  PTRZ := 50\nFSELECT := {select}")
    assert secondary_rms(save(tmp_path, text), mapping=mapping)["vc"] == pytest.approx(volts, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN[:2000], "cut short"),
        (PLAIN.replace("6.8784", "6.8785", 1), "line 8 does not match its checksum"),
        (PLAIN.replace('"SAM/CYC_A"', '"RATE"'), "SAM/CYC_A"),
        (PLAIN.replace(",60,4,", ",60,8,").replace("\n60,4,", "\n50,4,"), "line 6 does not match"),
        ("FEEDER 1   Date: 03/14/31\nFID=SEL-351S\n  IA  IB  IC\n", "not EVE"),
    ],
    ids=lambda each: each[:24],
)
def test_what_cannot_be_trusted_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_recording(save(tmp_path, text))


def test_only_the_first_of_two_reports_is_read(tmp_path):
    event = read_recording(save(tmp_path, PLAIN + "=>CEV 2\r\n" + report(phases(VOLTS, 120, 1.0))))
    assert len(event.time_s) == 60 and "2 reports" in event.warnings[0]


def test_the_settings_are_given_as_text():
    text = report(phases(VOLTS, 8, 1), settings='RID := "A, B"\n81D1TP := 59.10').replace("\r\n", "\n")
    stored = event_settings(text, Path("event.cev"))
    assert (stored.fid[:7], stored.text, stored.warnings) == (
        "SEL-751",
        '\nRID := "A, B"\n81D1TP := 59.10\n',
        (),
    )
    assert "edited" in event_settings(text.replace("59.10", "59.30"), Path("event.cev")).warnings[0]
