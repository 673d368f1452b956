import pytest

from hil.acceptance import acceptance_job
from hil.methods.segments import StepLimit
from hil.qualification import qualification_job
from hil.relay import Relay
from hil.runner import run
from instruments.benches import simulated


def relay(*elements, **shift):
    element = {"name": "VS", "type": "78", "pickup": "10 deg", "block_below": "0.8 pu"} | shift
    return Relay.model_validate({"name": "G1", "nominal_hz": 60, "element": [element, *elements]})


def qualified(approved, kind="sim", **options):
    return run(qualification_job(approved), simulated(kind, **options))


def failed(record):
    return {check.test for check in record.checks if check.verdict == "fail"}


@pytest.mark.parametrize("kind", ["sim", "sim:omicron,no-link", "sim:sel-751"])
def test_a_sound_element_passes_and_its_pickup_is_found_both_ways(kind):
    record = qualified(relay(), kind)
    assert record.verdict == "pass", [each for each in record.checks if each.verdict != "pass"]
    assert "The security of VS: no disturbance is listed for it." in record.not_tested
    assert [each.measured for each in record.checks if each.quantity == "pickup_deg"] == pytest.approx(
        [10, 10], abs=1
    )


@pytest.mark.parametrize(
    ("actual", "test"),
    [
        ({"pickup": "13 deg"}, "pickup"),
        ({"pickup": "7 deg"}, "pickup-on-forward-shift"),
        ({"delay": "0.1 s"}, "step-time"),
        ({"block_below": "0.5 pu"}, "blocked"),
        ({"block_below": "0.95 pu"}, "unblocked"),
    ],
)
def test_a_wrong_setting_fails_its_own_test(actual, test):
    assert test in failed(qualified(relay(), actual={"G1": relay(**actual)}))


def stage(pickup, delay="6 cycles", name="UF"):
    return {"name": name, "type": "81U", "pickup": pickup, "delay": delay, "block_below": "0.67 pu"}


@pytest.mark.parametrize("kind", ["sim:omicron,no-link", "sim:no-link", "sim:digital"])
@pytest.mark.parametrize(
    ("angle", "stages"),
    [
        ("10 deg", [stage("57.5 Hz")]),  # 2.5 Hz from nominal looks like 16°
        ("4 deg", [stage("59.1 Hz", "0.3 s")]),
        ("6 deg", [stage("59.3 Hz", "15 s"), stage("57.8 Hz", name="UF2")]),
    ],
)
def test_acceptance_does_not_trip_a_vector_shift_on_the_same_contact(kind, angle, stages):
    record = run(acceptance_job([relay(*stages, pickup=angle)]), simulated(kind))
    assert record.verdict == "pass", [(c.name, c.cause) for c in record.checks if c.verdict != "pass"]
    assert "normal-frequency" not in {note.gap for note in record.relays["G1"].notes}


def test_a_vector_shift_does_not_stand_in_for_a_dead_stage():
    approved = relay(stage("57.5 Hz"))
    dead = relay(stage("57.5 Hz") | {"enabled": False})
    record = run(acceptance_job([approved]), simulated("sim:omicron,no-link", actual={"G1": dead}))
    assert "step-time" in failed(record)


def test_without_those_ramps_the_steps_would_trip_it(monkeypatch):
    monkeypatch.setattr(StepLimit, "of", lambda *_: StepLimit())
    stages = stage("59.3 Hz", "15 s"), stage("57.8 Hz", name="UF2")
    record = run(acceptance_job([relay(*stages, pickup="6 deg")], repeats=1), simulated("sim:no-link"))
    assert "masked" in {check.reason for check in record.checks}
