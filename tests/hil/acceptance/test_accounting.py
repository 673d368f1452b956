"""Each approved setting is tested or read, or else the relay does not pass."""

import json

import pytest

from hil.acceptance import acceptance_job
from hil.plans import Case, Plan
from hil.qualification import qualification_job
from hil.relay import Relay
from hil.runner import DryRun, run
from instruments.benches import simulated
from profiles.program import Program
from reports import write_results

STAGE = {"name": "UF1", "type": "81U", "pickup": "59.1 Hz", "delay": "6 cycles", "block_below": "0.67 pu"}
LOW_VOLTAGE = {"name": "UV", "type": "27", "pickup": "0.5 pu", "delay": "5 s"}


def relay(*others, **keys):
    return Relay.model_validate({"name": "F1", "nominal_hz": 60, "element": [STAGE | keys, *others]})


def states(record, folder):
    write_results(record, folder)
    settings = json.loads((folder / "results.json").read_text(encoding="utf-8"))["settings"]
    return {(each["element"], each["key"]): each["state"] for each in settings}


def untested(record, folder):
    return {
        key
        for (element, key), state in states(record, folder).items()
        if (element, state) == ("UF1", "untested")
    }


@pytest.mark.parametrize(
    ("keys", "kind"),
    [({"block_reverse_power": True}, "sim:ametek"), ({"block_above_rocof": "5 Hz/s"}, "sim:megger")],
    ids=str,
)
def test_supervision_that_the_source_cannot_test_withholds_the_pass(tmp_path, keys, kind):
    record = run(acceptance_job([relay(**keys)], repeats=1), simulated(kind))
    assert record.verdict == "inconclusive"
    assert untested(record, tmp_path) == set(keys)


@pytest.mark.parametrize(
    ("kind", "state", "verdict"),
    [("sim", "tested", "pass"), ("sim:megger,no-link", "untested", "inconclusive")],
)
def test_an_approved_hysteresis_needs_a_bench_that_sees_the_dropout(tmp_path, kind, state, verdict):
    record = run(acceptance_job([relay(hysteresis="0.02 Hz")], repeats=1), simulated(kind))
    assert (states(record, tmp_path)["UF1", "hysteresis"], record.verdict) == (state, verdict)


def test_a_default_and_a_function_that_is_written_as_off_need_no_test(tmp_path):
    record = run(acceptance_job([relay(block_reverse_power=False)], repeats=1), simulated("sim:no-link"))
    assert record.verdict == "pass"
    assert set(states(record, tmp_path)) == {("UF1", "pickup"), ("UF1", "delay"), ("UF1", "block_below")}


def test_an_element_that_is_not_under_test_is_listed_and_does_not_withhold_the_pass(tmp_path):
    record = run(acceptance_job([relay(LOW_VOLTAGE)], repeats=1), simulated())
    assert (record.verdict, states(record, tmp_path)["UV", "pickup"]) == ("pass", "untested")


def test_the_dry_run_says_so_before_anything_is_energised():
    dry_run = DryRun(acceptance_job([relay(hysteresis="0.02 Hz")]), simulated("sim:megger,no-link"))
    assert [x.point for x in dry_run.record.checks if x.required and x.verdict != "pass"] == [
        {"keys": "hysteresis"}
    ]


def test_qualification_covers_the_slope_supervision(tmp_path):
    job = qualification_job(relay(block_above_rocof="5 Hz/s"), suites=["frequency"], repeats=1)
    assert states(run(job, simulated()), tmp_path)["UF1", "block_above_rocof"] == "tested"


def test_a_plan_passes_on_its_own_cases_and_lists_the_settings_as_untested(tmp_path):
    step = Program.steady(1, 60, 120).mark().step(1, hz=58.9)
    record = run(Plan(relay(), [Case("step", step, "trip")]).job, simulated())
    assert record.verdict == "pass"
    assert untested(record, tmp_path) == {"pickup", "delay", "block_below"}
