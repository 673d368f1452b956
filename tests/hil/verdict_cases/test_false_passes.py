"""Faulty relays that once passed, and the sound ones that the same shots must not fail."""

from dataclasses import replace

import pytest

from benchmarks.ufls import Benches
from hil.acceptance import acceptance_job
from hil.bench import Signal
from hil.codes import Gap, tests
from hil.engine.abilities import Abilities
from hil.relay import Relay
from hil.runner import DryRun
from instruments.setup.kinds import parse_kind

UV = {"name": "UV", "type": "27", "pickup": "0.8 pu", "delay": "1 s"}
ROCOF = {"name": "ROCOF", "type": "81R", "pickup": "1 Hz/s", "delay": "0.1 s"}


def stage(hz, delay, name="UF1", block="0.67 pu", **more):
    table = {"name": name, "type": "81U" if hz < 60 else "81O", "pickup": f"{hz} Hz", "delay": delay}
    return table | ({"block_below": block} if block else {}) | more


def relay(*elements, **more):
    return Relay.model_validate({"name": "F1", "nominal_hz": 60, "element": list(elements)} | more)


def accept(approved, bench, *defects, seed=0, repeats=1, guided=False, **options):
    benches = Benches(seed=seed, defects=defects, **options, **parse_kind(bench))
    return (
        DryRun(acceptance_job([approved], repeats=repeats, guided=guided), benches, seed).run().relays["F1"]
    )


def codes(run, verdict="fail"):
    return {check.test for check in run.checks if check.verdict == verdict}


@pytest.fixture(autouse=True)
def _short_holds_at_normal_frequency(monkeypatch):
    """They take most of the computing, and other tests cover them."""
    monkeypatch.setattr("hil.acceptance.normal._NOMINAL_S", 1.0)
    monkeypatch.setattr("hil.acceptance.normal._TOWARDS_STAGES_S", 1.0)


@pytest.mark.parametrize(
    ("bench", "defect", "side"),
    [
        ("no-link", "lower-quicker-stage", "below"),
        ("megger,no-link", "lower-quicker-stage", "below"),
        ("modbus-rtu,no-counter", "overfrequency-stage", "above"),
        ("omicron,no-link", "overfrequency-stage", "above"),
    ],
)
def test_an_unapproved_level_fails_with_no_settings_to_read(bench, defect, side):
    run = accept(relay(stage(59.3, "15 cycles")), bench, defect)
    failed = [(check.test, check.point) for check in run.checks if check.verdict == "fail"]
    assert failed == [(tests.NO_OTHER_LEVEL.code, {"side": side})]


def test_an_unapproved_level_between_graded_stages_fails():
    approved = stage(59.5, "3 s"), stage(58.5, "6 cycles", "UF2")
    run = accept(relay(*approved), "no-link", actual=relay(*approved, stage(59.0, "1 s", "OLD")))
    assert tests.NO_OTHER_LEVEL.code in codes(run)


def test_an_unapproved_overfrequency_stage_in_the_trip_equation_fails():
    assert codes(accept(relay(stage(59.1, "6 cycles")), "keysight", "overfrequency-stage")) == {
        tests.SET_STAGE_OFF.code
    }


def test_the_operator_finds_a_stage_that_no_shot_reaches():
    approved = stage(59.1, "6 cycles")
    actual = relay(approved, stage(58.0, "1 s", "OLD"))
    alone = accept(relay(approved), "no-link", actual=actual)
    assert alone.verdict == "pass"
    assert {Gap.UNAPPROVED_STAGES, Gap.NEEDS_OPERATOR} <= {note.gap for note in alone.notes}
    assert codes(accept(relay(approved), "no-link", actual=actual, guided=True)) == {
        tests.NO_OTHER_STAGE.code
    }


def test_a_source_of_one_step_holds_the_normal_frequency():
    run = accept(relay(stage(59.1, "6 cycles")), "megger,no-link")
    assert run.verdict == "pass"
    assert tests.NORMAL_FREQUENCY.code in codes(run, "pass")


@pytest.mark.parametrize(("bench", "delay"), [("modbus-tcp", "6 s"), ("modbus-rtu,no-counter", "2 s")])
def test_a_contact_that_an_older_level_closes_fails(bench, delay):
    assert tests.CONTACT_FOLLOWS.code in codes(accept(relay(stage(59.3, delay)), bench, "older-level"))


@pytest.mark.parametrize("bench", ["omicron", "omicron,no-link", "digital"])
def test_a_stage_that_closes_two_outputs_fails(bench):
    two = relay(stage(59.3, "6 cycles", output="OUT101"), stage(58.9, "6 cycles", "UF2", output="OUT102"))
    assert tests.OUTPUT_STAYS_OPEN.code in codes(accept(two, bench, "closes-both-outputs"))


def test_two_sound_outputs_are_shown_to_stay_open():
    two = relay(stage(59.3, "6 cycles", output="OUT101"), stage(60.6, "6 cycles", "OF", output="OUT102"))
    run = accept(two, "omicron,no-link")
    assert run.verdict == "pass"
    held = [check.point["output"] for check in run.checks if check.test == tests.OUTPUT_STAYS_OPEN.code]
    assert held == ["output OUT101", "output OUT102"]


@pytest.mark.parametrize(
    ("bench", "upper"), [("modbus-tcp", "0.5 s"), ("modbus-tcp", "2 s"), ("modbus-rtu,no-counter", "0.5 s")]
)
def test_the_quicker_of_two_graded_stages_must_be_wired(bench, upper):
    graded = relay(stage(59.3, upper), stage(59.1, "6 cycles", "UF2"))
    run = accept(graded, bench, "stage-not-on-contact")
    assert {check.element for check in run.checks if check.verdict == "fail"} - {None} == {"UF2"}


@pytest.mark.parametrize(
    ("defect", "test"),
    [
        ("pickup-moves-with-voltage", tests.PICKUP_AT_LOW_VOLTAGE),
        ("delay-moves-with-voltage", tests.TIME_AT_LOW_VOLTAGE),
    ],
    ids=["pickup", "delay"],
)
@pytest.mark.parametrize(
    ("bench", "elements"),
    [
        ("keysight", [stage(59.3, "6 s")]),
        ("megger", [stage(59.1, "6 cycles", block=None)]),
        ("sel-751", [stage(59.1, "2 s"), UV]),
    ],
    ids=["slow", "steps", "27"],
)
def test_a_stage_that_is_wrong_at_low_voltage_fails(bench, elements, defect, test):
    assert codes(accept(relay(*elements), bench, defect)) == {test.code}


@pytest.mark.parametrize("bench", ["keysight", "no-counter"])
def test_a_pickup_that_drifts_as_the_relay_warms_fails(bench):
    assert tests.PICKUP_AT_END.code in codes(accept(relay(stage(59.1, "6 cycles")), bench, "warm-up-drift"))


@pytest.mark.parametrize(
    ("bench", "elements", "habits"),
    [
        ("keysight", [stage(59.3, "6 s")], ["shared-27=0.3", "noisy"]),
        ("modbus-tcp", [stage(59.1, "6 cycles"), UV], ["noisy", "long-hold=3"]),
        ("no-link", [stage(59.1, "15 cycles", block=None), ROCOF], []),
        ("megger", [stage(59.1, "6 cycles")], ["shared-27=0.3", "arms-when-healthy"]),
    ],
)
def test_a_sound_relay_passes_the_same_shots(bench, elements, habits):
    run = accept(relay(*elements), bench, habits=habits)
    assert run.verdict == "pass"
    added = tests.PICKUP_AT_LOW_VOLTAGE, tests.TIME_AT_LOW_VOLTAGE, tests.PICKUP_AT_END
    assert {each.code for each in added} <= codes(run, "pass")


def test_an_unlisted_27_that_hides_the_stage_at_low_voltage_fails_nothing():
    approved = stage(59.1, "6 cycles", block=None)
    actual = relay(approved, UV | {"pickup": "0.88 pu", "delay": "0.1 s"})
    run = accept(relay(approved), "no-link", actual=actual)
    assert run.verdict == "pass"
    assert Gap.LOW_VOLTAGE in {note.gap for note in run.notes}


@pytest.mark.parametrize(("defects", "failed"), [((), set()), (("no-block",), {tests.BLOCKED.code})])
def test_a_link_of_pickup_bits_alone_is_read_on_both_sides_of_the_block(monkeypatch, defects, failed):
    every_bit = Abilities.of

    def pickup_bits(bench):
        abilities = every_bit(bench)
        return replace(abilities, signals=abilities.signals & {Signal("UF1", "pickup")})

    monkeypatch.setattr(Abilities, "of", pickup_bits)
    run = accept(relay(stage(59.3, "6 s")), "modbus-tcp", *defects)
    assert codes(run) == failed
    assert tests.UNBLOCKED.code in codes(run, "pass")


def test_the_bounce_of_a_contact_that_was_closed_before_the_first_shot_is_no_trip():
    graded = stage(59.5, "15 cycles", block=None), stage(59.3, "0.5 s", "UF2", None)
    approved = relay(*graded, stage(59.1, "6 cycles", "UF3", None), UV)
    run = accept(approved, "keysight", seed=5134, habits=["start-up-block", "bounce", "long-hold"])
    assert run.shots[0].observation.closed_before
    assert codes(run) == set()


def test_a_delay_two_cycles_short_does_not_pass_with_no_link():
    approved = relay(
        stage(59.4, "15 cycles"), design="averaging", tolerance={"frequency_start_in_delay": False}
    )
    run = accept(approved, "no-link", "short-delay", seed=5709, habits=["noisy", "scatter", "bounce"])
    assert codes(run) == {tests.SHORT_DIPS.code}
