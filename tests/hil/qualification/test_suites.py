"""The suites on healthy and defective relays. The benchmark runs them on many more."""

import json
from pathlib import Path

import pytest

from benchmarks import qualification
from benchmarks.ufls import stage_relay
from hil.plans import assert_passed
from hil.qualification import qualification_job
from hil.qualification.requirements import SHIPPED
from hil.record import read_record
from hil.relay import load_relay
from hil.runner import DryRun, run
from instruments.benches import simulated

EXAMPLES = Path(__file__).parents[3] / "examples"
STAGE = EXAMPLES / "relays" / "ufls-stage.toml"


def example(name):
    return load_relay(EXAMPLES / "relays" / f"{name}.toml")


@pytest.mark.parametrize(
    ("name", "seed"), [("feeder", 2), ("distance", 1), ("generator", 3), ("differential", 1)]
)
def test_a_healthy_relay_passes_with_its_habits(name, seed):
    job = qualification_job(example(name), security_map=False)
    record = run(job, simulated(seed=seed, spread=0.5, habits=["random"]), seed=seed)
    assert_passed(record)
    assert not [check for check in record.checks if check.quantity.endswith("_s") and (check.low or 0) < 0]


@pytest.mark.parametrize("seed", [1, 3])
def test_the_benchmark_finds_no_false_verdict(seed):
    trial = qualification.trial(seed, defects=2)
    assert (trial.problems, all(trial.covered)) == ([], True)
    assert set(trial.faulty.values()) <= {"fail", "doubt"}


CAUGHT_BY = {
    "no-validation": ("feeder", "ROCOF", "field-cases", "no trip on field case"),
    "slow-block": ("feeder", "UF1", "security", "no trip on ring-down that the block must stop"),
    "no-block": ("feeder", "UF1", "frequency", "blocked"),
    "insensitive": ("feeder", "OV", "voltage", "pickup"),
    "oversensitive": ("feeder", "ROCOF", "rate-of-change", "pickup"),
    "wide-hysteresis": ("generator", "VHZ", "volts-per-hertz", "dropout"),
    "slow-timer": ("generator", "NO-LOAD", "undercurrent", "operate time"),
    "fast-timer": ("feeder", "OV", "voltage", "operate time"),
    "timer-no-reset": ("feeder", "OV", "voltage", "timer resets"),
    "rms-measuring": ("feeder", "IOC", "overcurrent", "pickup with harmonics"),
    "tracking-stuck": ("feeder", "IOC", "overcurrent", "pickup at"),
    "swapped-phases": ("distance", "Z1P", "distance", "reach"),
    "dead-input": ("feeder", "IOC", "overcurrent", "pickup, phase C"),
    "wrong-curve": ("feeder", "TOC", "inverse-time", "operate time at"),
    "wrong-reset": ("feeder", "TOC", "inverse-time", "operate time after a pause"),
    "long-reach": ("distance", "Z1P", "distance", "reach"),
    "no-residual-compensation": ("distance", "Z1G", "distance", "reach"),
    "low-slope": ("differential", "DIFF", "differential", "slope"),
    "no-harmonic-restraint": ("differential", "DIFF", "differential", "second-harmonic"),
    "slow-contact": ("differential", "DIFF", "differential", "operate time"),
    "misses-first-trip": ("differential", "DIFF", "differential", "operate time"),
    "slow-first-trip": ("differential", "DIFF", "differential", "operate time"),
    "intermittent-contact": ("differential", "DIFF", "differential", "operate time"),
    "late-one-in-five": ("feeder", "OV", "voltage", "operate time"),
    "chatter": ("differential", "DIFF", "differential", "contact"),
    "short-pulse": ("distance", "Z1G", "distance", "contact stays closed"),
    "doubled-rocof-delay": ("feeder", "ROCOF", "rate-of-change", "timer"),
    "low-dial": ("feeder", "TOC", "inverse-time", "operate time at"),
    "high-dial": ("feeder", "TOC", "inverse-time", "operate time at"),
    "slow-near-pickup": ("feeder", "IOC", "overcurrent", "operate time at 1.2 times"),
    "slow-at-high-current": ("feeder", "IOC", "overcurrent", "operate time at"),
}


@pytest.mark.parametrize("defect", CAUGHT_BY)
def test_each_defect_is_caught_by_the_check_meant_for_it(defect):
    name, element, suite, check_name = CAUGHT_BY[defect]
    job = qualification_job(example(name), suites=[suite], only=[element])
    upsets_first_trip = defect in ("swapped-phases", "wrong-curve")  # which is played before all else
    record = DryRun(job, simulated(defects=[defect])).run(stop_at_failure=not upsets_first_trip)
    failed = [check.name for check in record.checks if check.verdict == "fail"]
    assert failed[upsets_first_trip].startswith(check_name)


def test_times_on_the_bench_follow_the_curves_closed_form():
    job = qualification_job(example("feeder"), suites=["inverse-time"], only=["GROUND"])
    relay_run = run(job, simulated(spread=0)).relays["feeder"]
    measured_s = {check.name: check.measured for check in relay_run.checks}
    for multiple in (2, 5, 10):
        curve_s = 0.1 * 0.14 / (multiple**0.02 - 1)  # IEC standard inverse
        assert curve_s < measured_s[f"operate time at {multiple} times pickup"] < 1.01 * curve_s + 2 / 60
    assert [figure.title for figure in relay_run.figures] == ["Time-current curve"]


def test_what_the_bench_cannot_play_keeps_the_run_from_a_pass():
    record = run(
        qualification_job(stage_relay(), suites=["frequency", "field-cases"]), simulated("sim:ametek")
    )
    not_run = {check.name: check.cause for check in record.checks if check.verdict == "not-run"}
    assert not_run["pickup with harmonics"]
    assert not_run["no trip on field case 3"]
    assert record.verdict == "inconclusive"


def test_the_requirements_are_data(hil, tmp_path):
    lenient = SHIPPED.read_text(encoding="utf-8").replace(
        "field_case = true\nhold", "field_case = true\nexposure"
    )
    (path := tmp_path / "ours.toml").write_text(lenient, encoding="utf-16")
    flags = ("--bench", "sim", "--suite", "field-cases", "--requirements", path, "--out", tmp_path / "run")
    assert hil("qualify", EXAMPLES / "relays" / "solid-state.toml", *flags)[0] == 0
    record = read_record(tmp_path / "run")
    assert [check.verdict for check in record.checks[:3]] == ["exposure", "exposure", "pass"]
    assert "ours.toml" in record.start.inputs


@pytest.mark.parametrize(
    ("old", "new", "flags", "cause"),
    [
        ('"field-case-2"', '"field-case-9"', [], "disturbance 2 (field case 2)"),
        ('decay = "0.15 s"', 'decay = "99 s"', [], "(exponential ring-down): set decay"),
        ('hold = ["50P"]', 'hold = ["50Z"]', [], "50Z"),
        ("", "", ["--suite", "distance"], "no element to test"),
        ("", "", ["--suite", "frequncy"], "did you mean 'frequency'"),
        ("", "", ["--only", "UF9"], "UF9"),
    ],
)
def test_bad_input_is_refused_with_its_place(hil, tmp_path, old, new, flags, cause):
    (path := tmp_path / "ours.toml").write_text(
        SHIPPED.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    out = tmp_path / "run"
    status, _, errors = hil("qualify", STAGE, "--bench", "sim", "--requirements", path, "--out", out, *flags)
    assert (status, errors.count("\n"), out.exists()) == (2, 1, False)
    assert cause in errors


def test_coverage_lists_what_a_smooth_ramp_misses(hil, tmp_path):
    (plan := tmp_path / "plan.toml").write_text(
        'format = 1\n[[test]]\nname = "ramp"\nprofile = "ramp"\nexpect = "trip"\nlatest = "12 cycles"\n'
        'set = { to = "58 Hz", slope = "1 Hz/s", time_from = "59.1 Hz" }\n',
        encoding="utf-8",
    )
    defects = ("slow-timer", "no-validation", "no-block", "long-reach")
    status, printed, _ = hil(
        "coverage", plan, "--relay", STAGE, "--json", *(f"--defect={d}" for d in defects)
    )
    assert status == 1
    assert [each["result"] for each in json.loads(printed)["defects"]] == [
        "caught", "missed", "missed", "not-applicable",
    ]  # fmt: skip


def test_coverage_credits_nothing_when_the_healthy_relay_fails(hil):
    relay = EXAMPLES / "relays" / "solid-state.toml"
    status, printed, _ = hil("coverage", relay, "--suite", "field-cases", "--defect", "no-block")
    assert status == 4
    assert "Caught 0 of 1" in printed


def test_coverage_on_two_cores_is_that_on_one(hil, monkeypatch):
    printed = []
    for cores in (1, 2):
        monkeypatch.setattr("hil.cli.coverage.core_count", lambda cores=cores: cores)
        names = ("no-validation", "slow-block", "no-block", "insensitive", "oversensitive", "wide-hysteresis")
        defects = (f"--defect={name}" for name in names)
        printed.append(hil("coverage", EXAMPLES / "plans" / "underfrequency.toml", "--json", *defects)[1])
    assert printed[0] == printed[1]
    assert {each["result"] for each in json.loads(printed[0])["defects"]} == {"caught", "missed"}


def test_a_sequencer_plays_the_unbalanced_and_harmonic_shots():
    job = qualification_job(example("feeder"), suites=["voltage", "security"], only=["UV"])
    verdicts = {check.name: check.verdict for check in run(job, simulated("sim:omicron")).checks}
    assert verdicts["pickup, phase B"] == verdicts["pickup with harmonics"] == "pass"
    assert verdicts["no trip on blown VT fuse"] in ("pass", "exposure")
    assert verdicts["no trip on capacitor switching"] == "not-run"
