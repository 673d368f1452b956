"""A stop never hides a shot's result. The relay keeps its state from the stop to the resumption."""

import contextlib

import pytest

from benchmarks.stops import StopsAfter, kept, stopped_and_resumed
from benchmarks.ufls import stage_relay
from hil.acceptance import acceptance_job
from hil.codes import Gap, Reason
from hil.errors import InputError
from hil.record import read_record
from hil.relay import Relay
from hil.runner import DryRun
from instruments.setup.kinds import parse_kind
from instruments.sim.bench import SimulatedBench

STAGE = stage_relay()
(FIRST,) = STAGE.as_written()["element"]


def two_stages(*outputs):
    stages = [FIRST, FIRST | {"name": "UF2", "pickup": "58.9 Hz"}]
    stages = (
        [each | {"output": name} for each, name in zip(stages, outputs, strict=True)] if outputs else stages
    )
    return Relay.model_validate(STAGE.as_written() | {"element": stages})


def resumed(relay, bench, after, guided=False, **options):
    with kept(relay, bench, **options) as bench_for:
        return stopped_and_resumed(acceptance_job([relay], repeats=2, guided=guided), bench_for, after)


@pytest.mark.parametrize(
    ("relay", "bench", "habits"),
    [
        (STAGE, "keysight", []),
        (STAGE, "no-link", ["start-up-block=2"]),
        (STAGE, "megger", []),
        (two_stages("OUT101", "OUT102"), "omicron,no-link", []),
    ],
)
@pytest.mark.parametrize("after", [1, 2])
def test_a_missed_first_trip_outlasts_a_stop(relay, bench, habits, after):
    record = resumed(relay, bench, after, defects=["misses-first-trip"], habits=habits)
    assert record.verdict in ("fail", "inconclusive")


def test_unattended_the_miss_may_have_been_a_loose_wire_and_guided_the_operator_says_that_it_was_not():
    unattended = resumed(STAGE, "keysight", 1, defects=["misses-first-trip"])
    assert unattended.verdict == "inconclusive"
    assert Reason.MISSED_BEFORE_STOP in {check.reason for check in unattended.checks}
    assert resumed(STAGE, "keysight", 1, guided=True, defects=["misses-first-trip"]).verdict == "fail"


@pytest.mark.parametrize("habit", ["start-up-block=2", "long-hold=8"])
@pytest.mark.parametrize("after", [1, 2, 3])
def test_a_miss_that_the_run_itself_explains_does_not_count_against_a_sound_relay(habit, after):
    assert resumed(STAGE, "no-link", after, habits=[habit]).verdict == "pass"


def test_a_stop_before_any_closing_says_that_the_first_operation_may_be_lost(tmp_path):
    class StopsInTheShot(StopsAfter):
        def playing(self, *_):
            raise KeyboardInterrupt

    with kept(STAGE, "keysight") as bench_for:
        dry_run = DryRun(acceptance_job([STAGE], repeats=1), bench_for)
        dry_run.run(tmp_path, operator=StopsInTheShot(0))
        record = dry_run.run(tmp_path, resume=True)
    assert Gap.CUT_SHORT in {note.gap for note in record.relays["F1"].notes}


@pytest.mark.parametrize("bench", ["omicron,no-link", "modbus-tcp"])
@pytest.mark.parametrize("put_back_meanwhile", [False, True])
def test_a_run_that_stops_with_a_stage_off_says_so_and_resumes(tmp_path, bench, put_back_meanwhile):
    relay = two_stages()
    with SimulatedBench(relay, **parse_kind(bench)) as sim:

        class StopsOnceOff(StopsAfter):
            def played(self, shot):
                if sim.relay.switched_off:
                    raise KeyboardInterrupt

        def bench_for(_relay):
            return contextlib.nullcontext(sim.bench)

        dry_run = DryRun(acceptance_job([relay], repeats=1, guided=True), bench_for)
        dry_run.run(tmp_path, operator=StopsOnceOff(0))
        assert read_record(tmp_path).relays["F1"].left_off == ["UF1"]
        with pytest.raises(InputError, match="the options"):
            DryRun(acceptance_job([relay], repeats=1), bench_for).run(tmp_path, resume=True)
        if put_back_meanwhile:
            sim.relay.switch_on(["UF1"])
        record = dry_run.run(tmp_path, resume=True)
        assert (record.verdict, record.relays["F1"].left_off, sim.relay.switched_off) == ("pass", [], set())
