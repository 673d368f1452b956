from pathlib import Path

import numpy as np
import pytest

from profiles.errors import InputError
from profiles.recordings import AnalogChannel, Recording, load_stimulus
from profiles.recordings.channels import match_channels
from tests.profiles.recordings.records import config, data, save, wave

TIME_S = np.arange(200) / 1000


def matched(names, unit="V", **mapping):
    analog = tuple(AnalogChannel(name, unit, wave(TIME_S)) for name in names)
    return match_channels(
        Recording((Path("r"),), "", TIME_S, analog), mapping, {"voltage": None, "current": None}
    )


@pytest.mark.parametrize(
    "names",
    [
        "VA VB VC",
        "Van Vbn Vcn",
        "UL1 UL2 UL3",
        "U_L1-N U_L2-N U_L3-N",
        "V1 V2 V3",
        "UR US UT",
        "VAY VBY VCY",
        "Uа Uв Uс",
        "V1A V1B V1C",
        "Bus1.phsA Bus1.phsB Bus1.phsC",
        "A相电压 B相电压 C相电压",
    ],
)
def test_spellings_of_the_phases(names):
    a, b, c = names.split()
    assert matched(["3U0", c, "VN", "VAB", a, f"{a} Mag", b]).names == {"va": a, "vb": b, "vc": c}


def test_sequence_components_are_not_taken_for_phases():
    match = matched(["I0", "I1", "I2"], "A")
    assert not match.sources and "--map ia=NAME" in match.skip_reasons["current"]


def test_two_sets_need_a_choice_and_one_name_chooses_its_set():
    names = [f"{end} I{phase}" for end in ("HV", "LV") for phase in "ABC"]
    assert "'HV IA', 'LV IA'" in matched(names, "A").skip_reasons["current"]
    assert matched(names, "A", ib="lv  ib").names == {"ia": "LV IA", "ib": "LV IB", "ic": "LV IC"}


def test_a_mapping_can_number_reverse_and_leave_out():
    match = matched(["x", "VB", "VC"], va="-1", vc="none")
    assert match.names == {"va": "x", "vb": "VB"} and match.sources["va"][0][0] == -1


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [({"va": "UA"}, "no channel is named 'UA'"), ({"ia": "VA"}, "is in V"), ({"vd": "VA"}, "not a channel")],
)
def test_a_wrong_mapping_is_refused(mapping, cause):
    with pytest.raises(InputError, match=cause):
        matched(["VA"], **mapping)


def record(folder, *channels):
    lines = [f"{name},,,{unit},0.001,0,0,-999999,999999,{windings}" for name, unit, windings, _ in channels]
    rows = np.rint(np.column_stack([values for *_, values in channels]) * 1000).astype(int).tolist()
    return save(folder, config(len(rows), analog=lines), data(rows))


def load(path, **options):
    return load_stimulus(path, nominal_hz=60, nominal_v=120, **options)


@pytest.mark.parametrize(
    ("unit", "windings", "rms", "options"),
    [
        ("volt", "2400,120,S", 120, {}),
        ("kV", "120000,120,P", 120, {}),
        ("V", "480,120,p", 480, {}),
        ("kV", "1,1,P", 300, {"pt_ratio": 2500}),
        ("kV", "7,1,P", 300, {"pt_ratio": 2500}),
    ],
)
def test_units_and_ratios_give_secondary_volts(unit, windings, rms, options, tmp_path):
    loaded = load(record(tmp_path, ("VA", unit, windings, wave(TIME_S, rms=rms))), **options)
    np.testing.assert_allclose(loaded.stimulus.channels["va"], wave(TIME_S), atol=2e-3)
    assert loaded.warnings == ("no channel was found for vb or vc, which stays at zero",)


def test_phase_voltages_are_derived_from_line_voltages(tmp_path):
    a, b, c = (wave(TIME_S, phase=n) for n in range(3))
    loaded = load(record(tmp_path, ("VAB", "V", "1,1,S", a - b), ("VCB", "V", "1,1,S", c - b)))
    np.testing.assert_allclose(list(loaded.stimulus.channels.values()), [a, b, c], atol=2e-3)


def test_an_unknown_ratio_stops_only_a_relay_that_needs_those_channels(tmp_path):
    path = record(tmp_path, ("VA", "V", "1,1,S", wave(TIME_S)), ("IA", "A", "1,1,P", wave(TIME_S)))
    loaded = load(path, needed=["voltage"])
    assert list(loaded.stimulus.channels) == ["va"] and "currents are left out" in loaded.warnings[-1]
    with pytest.raises(InputError, match="ratio of 1:1; give the ratio with --ct-ratio"):
        load(path, needed=["voltage", "current"])
    assert list(load(path, ct_ratio=100, needed=["current"], only_needed=True).stimulus.channels) == ["ia"]
    with pytest.raises(InputError, match="has no voltage, which is all that the relay measures"):
        load(path, ct_ratio=100, mapping={"va": "none"}, needed=["voltage"], only_needed=True)


@pytest.mark.parametrize(
    ("hz", "rms", "warning"), [(50, 120, "starts at 50.00 Hz"), (60, 63.5, "undervoltage block")]
)
def test_a_start_far_from_nominal_is_flagged(hz, rms, warning, tmp_path):
    assert warning in load(record(tmp_path, ("VA", "V", "1,1,S", wave(TIME_S, hz, rms)))).warnings[-1]
