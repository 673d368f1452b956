"""Several relays on one source."""

import pytest

from benchmarks.faults import Panels
from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.errors import InputError
from hil.record import read_record
from hil.runner import run
from hil.runner.together import run_together

RELAYS = [stage_relay(hz, name=f"F{number}") for number, hz in enumerate((59.3, 59.1, 58.9), 1)]
JOB = acceptance_job(RELAYS, repeats=2)
BENCHES = [{}, {"link": None}, {"source": "omicron"}, {"source": "digital"}]


def verdicts(record):
    return [each.verdict.value for each in record.relays.values()]


@pytest.mark.parametrize("bench", BENCHES, ids=str)
@pytest.mark.parametrize(
    "wrong", [stage_relay(59.13), stage_relay(delay="15 cycles")], ids=["pickup", "delay"]
)
def test_only_the_wrong_relay_fails(bench, wrong):
    record = run_together(JOB, panels := Panels(actual={"F2": wrong}, **bench))
    assert (verdicts(record), panels.left_on) == (["pass", "fail", "pass"], False)


def test_it_takes_less_bench_time_and_every_relay_is_on_every_shot():
    record = run_together(JOB, Panels())
    assert verdicts(record) == ["pass"] * 3
    assert record.bench_time_s < run(JOB, Benches()).bench_time_s
    assert len({frozenset(shot.shared_as for shot in each.shots) for each in record.relays.values()}) == 1


def test_one_relays_habit_does_not_fail_its_neighbours():
    habits = {"F1": ["start-up-block=3"], "F2": ["long-hold=4"], "F3": ["bounce", "shared-27"]}
    assert verdicts(run_together(JOB, Panels(habits=habits))) == ["pass"] * 3


@pytest.mark.parametrize("bench", BENCHES[:3], ids=str)
def test_crossed_wires_are_a_bench_error(bench):
    record = run_together(JOB, Panels(crossed=["F1", "F3"], **bench))
    assert record.verdict == "error"
    assert "the contact timed as F1's follows F3" in record.end.message
    assert not {"pass", "fail"} & set(verdicts(record))


def test_twins_that_no_shot_tells_apart_are_named():
    twins = acceptance_job([stage_relay(name="F1"), stage_relay(name="F2")], repeats=2)
    assert "Whose contact is whose among F1, F2" in " ".join(
        run_together(twins, Panels(link=None)).not_tested
    )


def test_a_dead_relay_with_no_link_stops_no_other():
    assert verdicts(run_together(JOB, Panels(dead=["F2"], link=None))) == ["pass", "inconclusive", "pass"]


@pytest.mark.parametrize("trouble", ["dead", "unplugged"])
def test_a_silent_link_stops_no_other_and_its_relay_is_resumed_alone(trouble, tmp_path):
    first = run_together(JOB, Panels(**{trouble: ["F2"]}), tmp_path)
    assert (first.verdict, verdicts(first)) == ("error", ["pass", "error", "pass"])
    run_together(JOB, Panels(), tmp_path, resume=True)
    resumed = read_record(tmp_path)
    assert (resumed.verdict, verdicts(resumed)) == ("pass", ["pass"] * 3)
    assert len(resumed.relays["F1"].shots) == len(first.relays["F1"].shots)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_a_record_cut_anywhere_resumes(share, tmp_path):
    wrong = {"F3": stage_relay(58.87)}
    run_together(JOB, Panels(actual=wrong), tmp_path)
    data = (path := tmp_path / "record.jsonl").read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    assert verdicts(run_together(JOB, Panels(actual=wrong), tmp_path, resume=True)) == [
        "pass",
        "pass",
        "fail",
    ]


def test_relays_that_need_different_supplies_are_refused():
    job = acceptance_job([RELAYS[0], stage_relay(49.0, name="F2", nominal_hz=50)])
    with pytest.raises(InputError, match="F1 and F2 cannot share a source"):
        run_together(job, Panels())
