"""Accepting 27, 59, 81R and 78 stages; dropouts seen by the contact; curves up to the bench's limit."""

from pathlib import Path

import pytest

from hil.acceptance import acceptance_job
from hil.acceptance.elements import check_also, under_test
from hil.errors import InputError
from hil.qualification import qualification_job
from hil.relay import Relay, load_relay
from hil.runner import DryRun, run
from instruments.benches import simulated

EXAMPLES = Path(__file__).parents[3] / "examples" / "relays"
UV = {"name": "UV", "type": "27", "pickup": "0.8 pu", "delay": "0.3 s"}
OV = {"name": "OV", "type": "59", "pickup": "1.1 pu", "delay": "0.3 s"}
UF = {"name": "UF", "type": "81U", "pickup": "59.1 Hz", "delay": "0.1 s"}
ROCOF = {"name": "ROCOF", "type": "81R", "pickup": "1 Hz/s", "delay": "0.2 s"}
SHIFT = {"name": "VS", "type": "78", "pickup": "10 deg"}
UV1 = UV | {"name": "UV1", "pickup": "0.90 pu", "delay": "2 s"}
UV2 = UV | {"name": "UV2", "pickup": "0.88 pu", "delay": "0.5 s"}


def relay_of(*elements):
    return Relay.model_validate({"nominal_hz": 60, "element": list(elements)})


def accepted(approved, actual=None, bench="sim:no-link", procedure="full", **sim):
    job = acceptance_job([relay_of(*approved)], also=["all"], repeats=1, procedure=procedure)
    return run(job, simulated(bench, actual={"relay": relay_of(*(actual or approved))}, **sim))


def not_passing(record):
    return {(c.element, c.test, c.verdict) for c in record.checks if c.verdict != "pass" and c.required}


def measured(record, test):
    return {check.element: check.measured for check in record.checks if check.test == test}


def noted_keys(record):
    return {note.data["key"] for note in record.relays["relay"].notes if "key" in note.data}


@pytest.mark.parametrize(
    ("elements", "also", "names"),
    [
        ((UF, UV, ROCOF), [], ["UF"]),
        ((UF, UV, ROCOF), ["81r"], ["UF", "ROCOF"]),
        ((UF, UV, OV), ["OV"], ["UF", "OV"]),
        ((UF, UV, SHIFT), ["all"], ["UF", "UV", "VS"]),
        ((UV, SHIFT, {"name": "IOC", "type": "50P", "pickup": "9 A", "delay": "0 s"}), [], ["UV", "VS"]),
    ],
)
def test_the_elements_under_test(elements, also, names):
    assert [each.name for each in under_test(relay_of(*elements), also)] == names


@pytest.mark.parametrize(("word", "cause"), [("UV9", "use all, "), ("78", "no enabled"), ("50P", "qualify")])
def test_a_choice_that_no_relay_has_is_refused(word, cause):
    relays = [relay_of(UF), load_relay(EXAMPLES / "feeder.toml")]
    check_also(relays, ["27", "ROCOF"])
    with pytest.raises(InputError, match=cause):
        check_also(relays, [word])


@pytest.mark.parametrize("bench", ["sim", "sim:no-link"])
def test_stages_set_within_each_others_tolerance_pass_on_one_contact(bench):
    record = accepted([UV1, UV2], bench=bench, spread=0)
    assert record.verdict == "pass"
    assert measured(record, "pickup") == pytest.approx({"UV1": 108, "UV2": 105.6}, abs=0.4)
    assert measured(record, "step-time") == pytest.approx({"UV1": 2.02, "UV2": 0.52}, abs=0.02)
    assert measured(record, "dropout")["UV1"] == pytest.approx(1.02 * 108, abs=0.5)


@pytest.mark.parametrize(
    ("actual", "failure"),
    [
        ((UV1 | {"pickup": "0.95 pu"}, UV2), ("UV1", "pickup")),
        ((UV1 | {"delay": "3 s"}, UV2), ("UV1", "step-time")),
    ],
)
def test_a_wrong_setting_of_a_graded_stage_is_the_only_pickup_or_time_that_fails(actual, failure):
    failed = {each[:2] for each in not_passing(accepted([UV1, UV2], actual)) if each[2] == "fail"}
    assert {each for each in failed if each[1] in ("pickup", "step-time")} == {failure}


def test_a_stage_that_hides_behind_the_next_neither_passes_nor_fails():
    assert accepted([UV1, UV2], [UV1 | {"pickup": "0.878 pu"}, UV2], spread=0).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("slow", "quick"),
    [(OV, OV | {"pickup": "1.2 pu"}), (UV | {"pickup": "0.7 pu"}, UV | {"pickup": "0.45 pu"})],
)
def test_graded_stages_pass_on_ramps_with_no_link(slow, quick):
    record = accepted([slow | {"delay": "2 s"}, quick | {"name": "QUICK", "delay": "0.16 s"}])
    assert record.verdict == "pass"
    assert record.shot_count < 60  # a search by steps takes 13 shots for each of the eight pickups


@pytest.mark.parametrize(
    ("approved", "actual", "test"),
    [
        (UV | {"voltage": "phase-to-phase"}, UV, "measured-voltage"),
        (OV | {"voltage": "phase"}, OV | {"voltage": "phase-to-phase"}, "measured-voltage"),
        (UV | {"phases": "any"}, UV | {"phases": "all"}, "pickup-on-phase"),
        (UV | {"block_below": "0.3 pu"}, UV | {"block_below": "0.2 pu"}, "blocked"),
        (UV | {"block_below": "0.3 pu"}, UV | {"block_below": "0.4 pu"}, "unblocked"),
        (UV | {"hysteresis": "2 %"}, UV | {"hysteresis": "7 %"}, "dropout"),
        (ROCOF | {"direction": "falling"}, ROCOF, "other-direction"),
        (SHIFT, SHIFT | {"pickup": "12 deg"}, "pickup"),
    ],
)
def test_a_wrong_approved_setting_fails(approved, actual, test):
    assert (approved["name"], test, "fail") in not_passing(accepted([approved], [actual]))


def test_a_stage_between_phases_is_tested_on_each_pair():
    record = accepted([UV | {"voltage": "phase-to-phase", "phases": "any"}], spread=0)
    assert record.verdict == "pass"
    found = {c.point["phase"]: c.measured for c in record.checks if c.test == "pickup-on-phase"}
    assert found == pytest.approx(dict.fromkeys(("AB", "BC", "CA"), 0.8 * 120 * 3**0.5), rel=0.005)


@pytest.mark.parametrize(
    ("approved", "own", "key"),
    [
        (UV, {"hysteresis": "9 %"}, "hysteresis"),
        (UF, {"hysteresis": "0.09 Hz"}, "hysteresis"),
        (OV, {"phases": "all"}, "phases"),
        (ROCOF, {"direction": "falling"}, "direction"),
    ],
)
def test_a_value_that_nobody_approved_gives_a_note(approved, own, key):
    record = accepted([approved], [approved | own], bench="sim")
    assert (record.verdict, key in noted_keys(record)) == ("pass", True)


def test_a_cmc_sees_the_dropout_by_the_contact():
    job = qualification_job(relay_of(UV | {"hysteresis": "4 %"}), suites=["voltage"], repeats=1)
    record = run(job, simulated("sim:omicron,no-link", spread=0))
    assert record.verdict == "pass"
    assert measured(record, "dropout")["UV"] == pytest.approx(96 * 1.04, abs=0.5)


@pytest.mark.parametrize(
    ("bench", "habit"),
    [("sim:no-link", "long-hold=2"), ("sim:no-link", "pulse=0.95"), ("sim:omicron,no-link", "pulse=1.6")],
)
def test_an_output_that_does_not_follow_gives_no_dropout(bench, habit):
    record = accepted([OV | {"hysteresis": "2 %"}], bench=bench, habits=[habit])
    assert [check.verdict for check in record.checks if check.test == "dropout"] == ["not-run"]
    assert record.verdict != "fail"


def test_maintenance_takes_the_pickup_one_time_and_the_block():
    record = accepted([UV | {"block_below": "0.3 pu"}], bench="sim", procedure="maintenance")
    own = {check.test for check in record.checks if check.element == "UV"}
    assert record.verdict == "pass"
    assert own >= {"pickup", "step-time", "blocked", "unblocked"}
    assert not own & {"dropout", "pickup-on-phase", "timer-reset"}


@pytest.mark.parametrize("bench", ["sim", "sim:no-link"])
def test_a_curve_that_is_wrong_only_at_high_current_fails(bench):
    curve = {"name": "TOC", "type": "51P", "pickup": "1 A", "curve": "IEC-A", "time_dial": 0.1}
    job = qualification_job(relay_of(curve), suites=["inverse-time"], repeats=1)
    record = run(job, simulated(bench, defects=["curve-leaves-at-high-current"]))
    verdicts = {c.point["multiple"]: c.verdict for c in record.checks if c.test == "curve-time"}
    assert (verdicts[5], verdicts[20], verdicts[30]) == ("pass", "fail", "fail")


@pytest.mark.parametrize(("kind", "suite"), [("24", "volts-per-hertz"), ("59", "voltage")])
def test_an_overvoltage_is_timed_at_the_benchs_limit(kind, suite):
    relay = relay_of(OV | {"type": kind})
    with simulated()(relay) as bench:
        most = min(bench.limits.voltage_v / (1.1 * 120), 2.0)
    plan = DryRun(qualification_job(relay, suites=[suite], repeats=1), simulated()).record
    multiples = [check.point["multiple"] for check in plan.checks if check.test == "time-at-multiple"]
    assert multiples == [pytest.approx(most, abs=0.03)]
