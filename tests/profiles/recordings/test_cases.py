"""Files as users keep them, through the commands. The right values are those they were made from."""

import json
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"
RELAY = CASES / "relay.toml"
EVENT = (10, 58.8, 4.95)


@pytest.fixture
def facts(hil):
    def run(command, name, flags=""):
        relay = ("--relay", RELAY) * (command == "predict")
        status, output, errors = hil(command, CASES / name, *relay, *flags.split(), "--json")
        assert status == 0, errors
        return json.loads(output)

    return run


@pytest.mark.parametrize(
    ("name", "flags", "right"),
    [
        ("ticks.csv", "", EVENT),
        ("two-meters.csv", "--map meter=island", EVENT),
        ("quality-bad.csv", "", EVENT),
        ("serial-dates.csv", "", (600, 59.2, 344.15)),
        ("hhmmss.csv", "", (10, 58.825, 4.95)),
        ("sequence-voltages.csv", "", EVENT),
        ("angle-column.csv", "", EVENT),
        ("frequency-pu.csv", "--nominal-hz 60", EVENT),
        ("frequency-pu-deviation.csv", "--frequency-unit pu-deviation --nominal-hz 60", EVENT),
        ("frequency-mhz-deviation.csv", "--nominal-hz 60", EVENT),
        ("frequency-mhz-deviation.csv", "--nominal-hz 60 --frequency-unit mHz-deviation", EVENT),
        ("frequency-rad-s.csv", "", EVENT),
        ("frequency-rad-s.csv", "--frequency-unit rad/s", EVENT),
        ("no-header.csv", "--map time=1 --map frequency=2", EVENT),
        ("whole-second-stamps.csv", "", (9.9, 58.8, 4.95)),
        ("two-header-simulator.csv", "", EVENT),
        ("phasors.cfg", "", EVENT),
        ("phasors.cfg", "--map frequency=3", EVENT),
    ],
)
def test_frequency_series(facts, name, flags, right):
    read = facts("inspect", name, flags)
    assert (read["duration_s"], read["min_hz"]) == pytest.approx(right[:2], abs=1e-4)
    assert facts("predict", name, flags)["elements"]["UF1"]["trip_s"] == pytest.approx(right[2], abs=0.03)


@pytest.mark.parametrize("name", ["frequency-pu.csv", "frequency-mhz-deviation.csv"])
def test_predict_takes_the_base_from_the_relay(facts, name):
    assert facts("predict", name)["elements"]["UF1"]["trip_s"] == pytest.approx(4.95, abs=0.03)


@pytest.mark.parametrize(
    ("name", "said"), [("quality-bad.csv", "they are a gap"), ("whole-second-stamps.csv", "spread evenly")]
)
def test_what_was_assumed_is_said(facts, name, said):
    assert said in " ".join(facts("inspect", name)["warnings"])


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("two-meters.csv", "'Meter'"),
        ("frequency-pu-deviation.csv", "--frequency-unit"),
        ("frequency-pu.csv", "--nominal-hz"),
        ("no-header.csv", "--map time=1 --map frequency=2"),
    ],
)
def test_a_file_that_leaves_a_doubt_names_what_settles_it(hil, name, named):
    status, _, errors = hil("inspect", CASES / name)
    assert status == 2 and named in " ".join(errors.split())


@pytest.mark.parametrize(
    ("name", "flags", "samples", "rms"),
    [
        ("samples-pu.csv", "", 500, None),
        ("per-unit.cfg", "", 500, None),
        ("per-unit.cfg", "--map va=VA --map vb=VB --map vc=VC --pt-ratio 1", 500, None),
        ("samples-coarse-times.csv", "", 960, None),
        ("samples-repeated-row.csv", "", 500, None),
        ("scope-rigol.csv", "--map va=CH1 --map vb=CH2 --map vc=CH3", 500, [119.78, 120.22, 120.01]),
        ("scope-keysight.csv", "--map va=1 --map vb=2 --map vc=3", 500, [119.78, 120.22, 120.00]),
    ],
)
def test_samples(facts, name, flags, samples, rms, tmp_path):
    read = facts("inspect", name)
    assert (read["samples"], read["duration_s"]) == (samples, pytest.approx(0.499, abs=5e-4))
    assert not rms or [each["rms"] for each in read["analog"]] == pytest.approx(rms, abs=0.006)
    predicted = facts("predict", name, flags)
    assert predicted["elements"]["UF1"]["trip_s"] == pytest.approx(0.41, abs=0.03)
    assert not [each for each in predicted["warnings"] if "starts at" in each]


def test_a_scope_with_its_settings_beside_the_samples(facts):
    read = facts("inspect", "scope-tektronix.csv")
    assert (read["samples"], read["duration_s"]) == (500, pytest.approx(0.499))
    assert [(each["name"], each["unit"], each["rms"]) for each in read["analog"]] == [
        ("CH1", "V", pytest.approx(119.78, abs=0.005))
    ]
