"""Checks and notes of the released records get their codes as they are read."""

import json
from pathlib import Path

import pytest

from hil.diagnosis import diagnose
from hil.record import Record, read_record
from hil.record.entries import Check, Note
from tests.reports import records

TESTS = Path(__file__).parents[2]
STORED = sorted([*TESTS.glob("stored/**/record.jsonl"), TESTS / "reports" / "stored" / "format-1.jsonl"])


def coded(name, quantity="trips", verdict="pass", procedure="qualify", element="UF1", **fields):
    start = records.start(["F1"])
    elements = [*start.relays[0]["element"], {"name": "TOC", "type": "51P"}]
    relays = [start.relays[0] | {"element": elements}]
    check = Check(relay="F1", name=name, element=element, quantity=quantity, verdict=verdict, **fields)
    return Record(start.model_copy(update={"procedure": procedure, "relays": relays}), [check]).checks[0]


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_every_stored_check_and_gap_gets_a_code_and_keeps_its_verdict(path):
    record = read_record(path)
    lines = [json.loads(line) for line in path.read_bytes().splitlines()]
    written = {(each["relay"], each["name"], each["verdict"]) for each in lines if each["kind"] == "check"}
    for check in record.checks:
        assert check.test, check.name
        assert (check.reason is None) == (check.verdict in ("pass", "fail", "exposure")), check.cause
        assert (check.relay, check.name, check.verdict) in written
    notes = [*record.notes, *(note for run in record.relays.values() for note in run.notes)]
    assert [note.text for note in notes if note.untested and not note.gap] == []


@pytest.mark.parametrize(
    ("name", "element", "test", "point"),
    [
        ("pickup, phase B", "UF1", "pickup-on-phase", {"phase": "B"}),
        ("pickup, falling", "UF1", "pickup-on-slope", {"direction": "falling"}),
        ("reach, AG at -20°", "UF1", "reach", {"loop": "AG", "angle_deg": -20.0}),
        ("operate time at 1.2 times pickup", "UF1", "time-at-multiple", {"multiple": 1.2}),
        ("operate time at 2 times pickup", "TOC", "curve-time", {"multiple": 2.0}),
        ("no trip on one phase", "UF1", "one-phase", {}),
        ("no trip on field case 1", "UF1", "disturbance", {"disturbance": "field case 1"}),
        ("no trip on a ramp that it must ignore", "UF1", "other-direction", {}),
    ],
)
def test_a_released_name_gives_its_test_and_point(name, element, test, point):
    check = coded(name, element=element)
    assert (check.test, check.point) == (test, point)


@pytest.mark.parametrize("name", ["motor contactor start", "pickup", "wiring proof", "as found: delay"])
@pytest.mark.parametrize(
    ("fields", "test", "group"),
    [
        ({"measured": 1, "low": 0, "high": 0}, "case-holds", "holds"),
        ({"measured": 0, "low": 1, "high": 1}, "case-trips", "trips"),
        ({"quantity": "operate_s", "measured": 0.3, "high": 0.2}, "case-time", "timing"),
    ],
)
def test_a_plans_case_is_coded_by_its_limits_whatever_the_user_named_it(name, fields, test, group):
    check = coded(name, verdict="fail", procedure="run", **fields)
    assert (check.test, check.group, check.point) == (test, group, {"case": name})


def test_the_contacts_checks_in_a_plans_run_are_not_taken_for_cases():
    assert coded("contact stays closed", "pulse_s", procedure="run", measured=0.4).test == "contact-pulse"
    missed = {"measured": 0, "low": 1, "high": 1, "cause": "It did not trip. A sound relay does."}
    assert coded("wiring proof", verdict="fail", procedure="run", **missed).test == "wiring-proof"


@pytest.mark.parametrize(
    ("verdict", "cause", "reason"),
    [
        ("inconclusive", "The reading's uncertainty straddles a limit.", "near-limit"),
        ("inconclusive", "No must-trip shot proved the wiring afterwards. It did not.", "wiring-unproved"),
        ("not-run", "It needs 200 A, over the bench's current limit of 30 A.", "bench-limit"),
        ("not-run", "UF2 cannot be tested apart: UF1 closes the same contact first.", "masked"),
        ("not-run", "This source plays steady states only.", "source-cannot-play"),
        ("fail", "The reading's uncertainty straddles a limit.", None),
    ],
)
def test_a_released_cause_gives_its_reason(verdict, cause, reason):
    assert coded("pickup", verdict=verdict, cause=cause).reason == reason


def test_what_has_a_code_keeps_it():
    assert coded("pickup", test="my-own", group="reach").group == "reach"
    note = Note(relay="F1", text="Dropout: not seen.", untested=True, gap="contact")
    assert Record(records.start(["F1"]), [note]).relays["F1"].notes[0].gap == "contact"


def test_a_released_run_that_was_stopped_is_not_told_to_check_its_wire():
    record = read_record(TESTS / "stored" / "method-2" / "unfinished" / "accept-three-stages")
    (run,) = record.relays.values()
    assert record.end.status == "aborted"
    assert [(each.cause, each.advice) for each in diagnose(run)] == [("stopped", "Resume the run.")]
