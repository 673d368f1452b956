"""To a counter, a contact that bounces as a long hold ends looks like one that closes."""

import pytest

from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.runner import DryRun, Operator
from instruments.sim.relay.outputs import OutputStage


def bouncing(hold_s, seed=0, **more):
    return Benches(link=None, seed=seed, habits=[f"long-hold={hold_s}", "bounce=0.002"], **more)


def accept(delay, benches, operator=None, guided=False):
    job = acceptance_job([stage_relay(delay=delay)], guided=guided)
    return DryRun(job, benches, benches.options["seed"]).run(operator=operator or Operator())


def failures(record):
    return [check.name for check in record.checks if check.verdict == "fail"]


@pytest.mark.parametrize(
    ("delay", "hold_s", "seed"), [("2 s", 7.33, 30), ("15 s", 17.69, 35), ("15 s", 20.61, 296)]
)
def test_a_release_is_not_taken_for_an_early_trip(delay, hold_s, seed):
    record = accept(delay, bouncing(hold_s, seed, spread=0.5, delays=seed == 35))
    assert (failures(record), record.verdict) == ([], "pass")


@pytest.mark.parametrize("defect", ["fast-timer", "trips-at-nominal", "timer-no-reset"])
def test_an_early_trip_is_not_taken_for_a_release(defect):
    assert accept("2 s", bouncing(7.33, defects=[defect])).verdict == "fail"


def test_a_trip_that_is_missed_while_a_release_is_looked_for_counts():
    benches = Benches(
        source="megger", seed=1290, spread=0.5, habits=["long-hold=9.62", "bounce=0.002"],
        defects=["intermittent-contact"],
    )  # fmt: skip
    assert failures(accept("15 s", benches, guided=True)) == ["wiring proof"]


class OneFalseTrip(Operator):
    """In the first hold at normal frequency, which comes just after a trip."""

    def __init__(self, benches, monkeypatch, after_s):
        self._benches, self._after_s, self.calls = benches, after_s, []
        bit = OutputStage.bit
        monkeypatch.setattr(OutputStage, "bit", lambda stage, calls: bit(stage, [*calls, *self.calls]))

    def playing(self, relay, shot, stimulus, expected):
        if shot.name == "normal frequency" and not self.calls:
            sim = self._benches.made[-1]
            at_s = sim.clock.now_s() + stimulus.event_s + self._after_s
            self.calls.append([at_s, at_s + 0.05])
            sim.relay._driven.clear()


@pytest.mark.parametrize(("hold_s", "after_s"), [(1, 0.4), (4, 5), (5, 0.4), (8, 0.4)])
def test_a_false_trip_that_never_recurs_still_fails(monkeypatch, hold_s, after_s):
    benches = bouncing(hold_s)
    record = accept("2 s", benches, OneFalseTrip(benches, monkeypatch, after_s))
    assert failures(record) == ["no trip at normal frequency"]
