"""Whole runs on the simulated CMC."""

import contextlib

import pytest

from hil.acceptance import acceptance_job
from hil.runner import run
from hil.verdict import Verdict
from instruments.sim.bench import SimulatedBench
from instruments.sim.faults import Fault, Faults
from tests.instruments.rigs import one_stage


def accept(*faults, **keywords):
    relay, faults = one_stage(), Faults(*faults)
    with SimulatedBench(relay, source="omicron", link=None, spread=0.2, faults=faults, **keywords) as sim:
        record = run(acceptance_job([relay]), lambda _: contextlib.nullcontext(sim.bench))
        assert not (sim.outputs_on or faults.waiting)
    return record


def test_a_run_rides_through_faults_of_the_engine():
    names = ("dropped-link", "garbled-reply", "memory-full")
    assert (
        accept(*(Fault("source", name, 300 * n) for n, name in enumerate(names, 1))).verdict == Verdict.PASS
    )


@pytest.mark.parametrize("fault", ["stop-unplugged", "start-unplugged"])
def test_a_timer_that_goes_blind_does_not_fail_the_relay(fault):
    assert accept(Fault("timer", fault, 300)).verdict in (Verdict.ERROR, Verdict.INCONCLUSIVE)


def test_a_slow_contact_fails():
    assert accept(defects=["slow-contact"]).verdict == Verdict.FAIL
