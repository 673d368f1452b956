"""A trip wire that shorts or falls off in mid-run never fails a sound relay."""

import contextlib
from dataclasses import replace

import pytest

from benchmarks.stops import StopsAfter
from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.codes import Action, Answer, tests
from hil.engine.measurement import holds
from hil.engine.shot import Shot
from hil.relay import Relay
from hil.runner import DryRun, Job, Operator, run
from instruments.setup.kinds import parse_kind
from instruments.sim.faults import Fault, Faults
from profiles.program import Program

STAGE = stage_relay()
TWO_OUTPUTS = Relay.model_validate(
    STAGE.as_written()
    | {
        "element": [
            stage_relay(hz).as_written()["element"][0] | {"name": f"UF{n}", "output": f"OUT10{n}"}
            for n, hz in ((1, 59.1), (2, 58.7))
        ]
    }
)
HEALTHY = Program.steady(1, 60, 120).mark()


def benches(kind, *faults, **options):
    return Benches(**parse_kind(kind), faults=Faults(*faults), **options)


def ends_on_a_hold(position):
    position.results.add(
        holds(tests.CASE_HOLDS.at(case="holds"), [position.shoot(Shot("hold", HEALTHY.step(20, hz=59.5)))])
    )


@pytest.mark.parametrize("kind", ["keysight", "no-link", "omicron", "digital"])
def test_a_short_in_the_last_shot_is_not_taken_for_a_trip(kind):
    record = run(Job("run", [STAGE], ends_on_a_hold), benches(kind, Fault("timer", "contact-closed", 0, 12)))
    assert record.relays["F1"].shots[0].trip
    assert record.checks[0].verdict == record.verdict == "inconclusive"
    assert "a trip wire that shorts" in record.checks[0].cause


@pytest.mark.parametrize(("kind", "shots"), [("keysight", 1), ("no-link", 2)])
def test_a_false_trip_in_the_last_shot_fails_by_the_trip_bit_or_a_later_closing(kind, shots):
    record = run(Job("run", [STAGE], ends_on_a_hold), benches(kind, actual=stage_relay(59.6)))
    assert record.checks[0].verdict == "fail"
    assert record.shot_count == shots


def test_a_wire_that_falls_off_a_closed_contact_is_not_taken_for_a_short_pulse():
    def held_trip(position):
        position.shoot(Shot("step", HEALTHY.step(1, hz=58.9), until="end"))

    def pulled_at(later_s):
        fault = Fault("timer", "stop-unplugged", 0, later_s)
        return run(Job("run", [STAGE], held_trip), benches("omicron,no-link", fault))

    pulses = [
        check
        for step in range(12)
        for check in pulled_at(1.05 + 0.02 * step).checks
        if check.name == "contact stays closed"
    ]
    assert pulses
    assert {check.verdict for check in pulses} == {"inconclusive"}


@pytest.mark.parametrize("kind", ["omicron", "omicron,no-link", "digital"])
@pytest.mark.parametrize("later_s", [0, 20])
def test_one_wire_of_two_falls_off(kind, later_s):
    fault = Fault("timer", "stop-unplugged", 0, later_s, timer_input=2)
    record = run(acceptance_job([TWO_OUTPUTS]), benches(kind, fault))
    doubted = [check for check in record.checks if check.verdict != "pass"]
    assert {(check.element, check.verdict) for check in doubted} == {("UF2", "inconclusive")}
    assert "wire from the output of UF2" in doubted[0].cause


def test_a_hold_that_no_bit_vouches_for_is_proved_on_its_own_wire():
    def trip_then_hold(position):
        position.shoot(Shot("step", HEALTHY.step(1, hz=58.5), "UF2"))
        position.results.add(
            holds(
                tests.CASE_HOLDS.at(case="holds"),
                [position.shoot(Shot("hold", HEALTHY.step(1, hz=58.9), "UF2"))],
            )
        )

    record = run(Job("run", [TWO_OUTPUTS], trip_then_hold), benches("omicron,no-link"))
    hold, *proofs = record.relays["F1"].shots[1:]
    assert record.verdict == "pass"
    assert hold.observation.contact  # which is UF1's, and proves nothing of UF2's wire
    assert proofs[-1].observation.other_contacts


def test_a_stage_that_its_own_bit_shows_dead_fails_though_its_wire_never_closed():
    first, second = TWO_OUTPUTS.elements
    actual = TWO_OUTPUTS.model_copy(update={"elements": (first, second.model_copy(update={"pickup_hz": 55}))})
    record = run(acceptance_job([TWO_OUTPUTS]), benches("digital", actual=actual))
    assert {check.element for check in record.checks if check.verdict == "fail"} == {"UF2"}


def resumed(job, bench, folder, *, mended):
    """In a guided run, the operator says whether the wiring was mended."""
    made = Benches(**parse_kind(bench))

    class Says(Operator):
        def answer(self, question):
            return mended if question.action == Action.WIRING_CHANGED else Answer.CANNOT

    @contextlib.contextmanager
    def with_no_technician(relay):
        with made(relay) as bench:
            yield replace(bench, technician=None)

    return DryRun(job, with_no_technician).run(folder, operator=Says(), resume=True)


@pytest.mark.parametrize("kind", ["omicron", "omicron,no-link"])
@pytest.mark.parametrize(("mended", "verdict"), [(Answer.YES, "pass"), (Answer.CANNOT, "inconclusive")])
def test_resuming_after_one_wire_of_two_is_put_back(tmp_path, kind, mended, verdict):
    job = acceptance_job([TWO_OUTPUTS], repeats=2, guided=True)
    fault = Fault("timer", "stop-unplugged", timer_input=2)
    stopped = DryRun(job, benches(kind, fault)).run(tmp_path, operator=StopsAfter(2))
    assert stopped.end.status == "aborted"
    assert resumed(job, kind, tmp_path, mended=mended).verdict == verdict


@pytest.mark.parametrize("kind", ["no-link", "omicron"])
@pytest.mark.parametrize(("mended", "verdict"), [(Answer.YES, "pass"), (Answer.CANNOT, "inconclusive")])
def test_resuming_after_a_short_is_cleared(tmp_path, kind, mended, verdict):
    job = Job("run", [STAGE], ends_on_a_hold, options={"guided": True})
    fault = Fault("timer", "contact-closed", 0, 12)
    stopped = DryRun(job, benches(kind, fault)).run(tmp_path, operator=StopsAfter(2))
    assert stopped.relays["F1"].shots[0].trip
    record = resumed(job, kind, tmp_path, mended=mended)
    assert record.verdict == verdict
    assert bool(record.relays["F1"].shots[0].void) == (verdict == "pass")


def test_resuming_after_the_run_itself_found_the_wire_dead(tmp_path):
    job = acceptance_job([STAGE], repeats=2)
    assert run(job, benches("keysight", Fault("timer", "stop-unplugged")), tmp_path).end.status == "error"
    assert run(job, benches("keysight"), tmp_path, resume=True).verdict == "pass"


def test_resuming_keeps_a_false_trip_that_nothing_put_in_doubt(tmp_path):
    job = Job("run", [STAGE], ends_on_a_hold)
    DryRun(job, benches("no-link", actual=stage_relay(59.6))).run(tmp_path, operator=StopsAfter(1))
    assert run(job, benches("no-link"), tmp_path, resume=True).verdict == "fail"
