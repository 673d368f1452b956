import json

import numpy as np
import pytest

from profiles.program import Program
from profiles.recordings import write_comtrade
from tests.profiles.recordings.events import phases, report, save
from tests.profiles.recordings.test_cases import RELAY

STEP = Program.steady(0.5, 60, 120).step(0.5, hz=58.8).render()


@pytest.fixture
def recorded(hil):
    def run(*arguments):
        status, output, errors = hil("predict", *arguments, "--json")
        assert status == 0, errors
        return {(each["element"], each["state"]): each for each in json.loads(output)["recorded"]}

    return run


def record(folder, **rises_s):
    digital = {name: STEP.time_s >= at_s for name, at_s in rises_s.items()}
    return write_comtrade(folder / "event.cfg", STEP, nominal_hz=60, name="test", digital=digital)[0]


@pytest.mark.parametrize(
    ("pickup", "trip"),
    [("UF1 PKP", "UF1 OP"), ("uf1_start", "uf1_trip"), ("UF1", "UF1T"), ("Start UF1", "UF1")],
)
def test_comtrade_bits_are_paired_by_name(recorded, pickup, trip, tmp_path):
    path = record(tmp_path, **{pickup: 0.55, trip: 0.65, "UF10 trip": 0.1, "Trip": 0.7})
    found = recorded(path, "--relay", RELAY)
    assert {key: each["recorded_s"] for key, each in found.items()} == pytest.approx(
        {("UF1", "pickup"): 0.55, ("UF1", "trip"): 0.65, ("any element", "trip"): 0.7}
    )
    assert 0.6 < found["UF1", "trip"]["model_s"] < 0.75  # the step, six cycles, and the measuring


def test_a_bit_can_be_named_and_a_window_moves_it(recorded, hil, tmp_path):
    path = record(tmp_path, O1=0.65, O2=2)
    assert recorded(path, "--relay", RELAY) == {}
    assert "O1" in hil("predict", path, "--relay", RELAY)[1]
    found = recorded(path, "--relay", RELAY, "--bit", "UF1=o1", "--bit", "UF1.pickup=O2", "--window", "0.25:")
    assert found["UF1", "trip"]["recorded_s"] == pytest.approx(0.4)
    assert found["UF1", "pickup"]["remark"] == "only the model"
    for wrong, cause in (("UF2=O1", "no such element"), ("UF1=O3", "no digital channel")):
        status, _, errors = hil("predict", path, "--relay", RELAY, "--bit", wrong)
        assert status == 2 and cause in " ".join(errors.split())


def test_an_event_file_is_its_own_relay(recorded, hil, tmp_path):
    row = np.arange(240)
    settings = (
        "FNOM := 60  PHROT := ABC\nCTR := 100  PTR := 100  VNOM := 120  DELTA_Y := WYE\n"
        "81D1TP := 59.30  81D1TD := 0.20\nSV01 := 81D1T\nSV01PU := 0.10\nTR := SV01T"
    )
    analog = phases(("VA(kV)", "VB(kV)", "VC(kV)"), 240, 6.93) | {"FREQ": np.interp(row, [60, 180], [60, 58])}
    bits = [("81D1T", row >= 160), ("TRIP", row >= 184)]
    path = save(tmp_path, report(analog, bits=bits, settings=settings))
    found = recorded(path, "--relay", path)
    # 59.3 Hz comes at row 102, 0.426 s. The element's bit follows after 0.2 s, and the trip 0.1 s later.
    assert 0.626 < found["81D1", "trip"]["model_s"] < 0.7
    assert found["any element", "trip"]["model_s"] == pytest.approx(found["81D1", "trip"]["model_s"] + 0.1)
    assert found["81D1", "trip"]["recorded_s"] == pytest.approx(0.672, abs=0.002)
    assert hil("replay", path, "--relay", path, "--bench", "sim", "--out", tmp_path / "run")[0] == 0


def test_the_model_agrees_with_a_real_relays_bits(recorded, shared_data):
    path = shared_data / "cev" / "sel651ra_event_13470.cev"
    found = recorded(path, "--relay", path)
    pickups = {name: each for (name, state), each in found.items() if state == "pickup"}
    assert len(pickups) >= 10
    assert {name for name, each in pickups.items() if each["recorded_s"] is not None} == {"27YP2"}
    assert {name for name, each in pickups.items() if each["model_s"] is not None} == {"27YP2"}
