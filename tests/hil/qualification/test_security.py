"""Ristic's finding: a relay can pass on smooth ramps and trip on a real disturbance."""

import itertools
import re

import pytest

from benchmarks import security_map
from benchmarks.ufls import stage_relay
from hil.acceptance import acceptance_job
from hil.demo import contrast_job, contrast_notes
from hil.qualification import field_cases, load_requirements, qualification_job
from hil.qualification.border import find_border
from hil.qualification.remedy import find_remedy
from hil.relay import Relay
from hil.runner import Job, run
from hil.units import Duration
from instruments.benches import simulated

FIELD_CASES = ["no trip on field case 1", "no trip on field case 2"]


def failed(record):
    return [check.name for check in record.checks if check.verdict == "fail"]


def test_solid_state_passes_acceptance_and_trips_in_the_field_cases():
    relay = stage_relay(design="solid-state")
    assert run(acceptance_job([relay]), simulated()).verdict == "pass"
    record = run(qualification_job(relay, suites=["field-cases"]), simulated())
    assert failed(record) == FIELD_CASES
    assert all(
        check.agrees_with_model for check in record.checks if check.name in FIELD_CASES
    )  # and yet it fails
    assert any("would hold with a delay of" in note.text for note in record.relays["F1"].notes)


def test_validated_holds_and_still_trips_on_true_ramps():
    record = run(qualification_job(stage_relay(), security_map=False), simulated())
    verdicts = {check.name: check.verdict for check in record.checks}
    ramps = [f"operate time on a ramp at {slope} Hz/s" for slope in (0.1, 0.5, 1, 2, 5, 10)]
    assert {verdicts[name] for name in FIELD_CASES + ramps} == {"pass"}
    assert verdicts["no trip on slow ring-down"] == "exposure"
    assert record.verdict == "pass"


@pytest.mark.parametrize(
    ("design", "verdict"), [("solid-state", "fail"), ("averaging", "fail"), ("validated", "pass")]
)
def test_case_3_separates_the_designs_for_81r(design, verdict):
    element = {"name": "R", "type": "81R", "pickup": "1.2 Hz/s", "direction": "falling", "delay": "10 ms"}
    relay = Relay.model_validate(
        {"nominal_hz": 60, "design": design, "measurement": {"frequency_input": "vab"}, "element": [element]}
    )
    record = run(qualification_job(relay, suites=["field-cases"]), simulated())
    assert next(check for check in record.checks if check.name.endswith("case 3")).verdict == verdict


def test_the_advice_works_on_the_bench_and_is_not_far_too_much():
    relay = stage_relay(design="solid-state")
    cases = [each for each in load_requirements().disturbances if each.field_case]
    remedy = find_remedy(relay, relay.elements[0], cases)

    def verdict(**change):
        return run(
            Job("qualify", [stage_relay(design="solid-state", **change)], field_cases), simulated()
        ).verdict

    assert verdict(delay=str(remedy.delay)) == verdict(block_below=str(remedy.block_below)) == "pass"
    assert verdict(delay=str(Duration(remedy.delay.value - 2, "cycles"))) == "fail"


@pytest.mark.parametrize(
    "true",
    [[5 + row // 2 for row in range(40)], [12] * 25 + [40] * 15, [40] * 40, [0] * 40],
    ids=["slope", "cliff", "never trips", "always trips"],
)
@pytest.mark.parametrize("guess", [[20] * 40, [40] * 40], ids=["middle", "none"])
def test_border_is_found_from_a_wrong_guess(true, guess):
    asked = []
    found = find_border(lambda row, column: asked.append(row) or column >= true[row], guess, 40, 150)
    assert len(asked) <= 150
    assert sum(abs(one - other) for one, other in zip(found, true, strict=True)) <= 0.02 * 1600


def test_map_of_a_relay_unlike_its_model_agrees_with_cells_played_one_by_one():
    shots, cells = security_map.mapped("validated", "solid-state")
    sample = list(itertools.product(range(2, 40, 4), repeat=2))
    truth = security_map.played("solid-state", sample)
    assert shots <= 160
    assert 20 < sum(truth.values()) < 80
    assert sum(cells[place] == truth[place] for place in sample) >= 98


@pytest.mark.parametrize(
    ("bench", "flaws", "verdict"),
    [
        ("sim", {"habits": ["shared-27=0.1"]}, "pass"),
        ("sim:no-link", {"habits": ["shared-27=0.1"]}, "inconclusive"),
        ("sim:no-link", {"actual": {"F1": stage_relay(design="solid-state")}}, "fail"),
        ("sim", {"actual": {"F1": stage_relay(design="solid-state")}, "habits": ["shared-27=0.05"]}, "fail"),
    ],
)
def test_a_27_on_the_same_contact_is_not_taken_for_a_false_trip_nor_hides_one(bench, flaws, verdict):
    record = run(qualification_job(stage_relay(), suites=["field-cases"]), simulated(bench, **flaws))
    assert record.verdict == verdict
    codes = {check.reason for check in record.checks} | {note.gap for note in record.relays["F1"].notes}
    assert ("unlisted-27" in codes) == ("habits" in flaws)


def test_the_demo_says_whether_validation_or_the_block_holds_the_relay():
    (_, controls) = contrast_notes(run(contrast_job(), simulated()), "")
    assert "validated relay holds in 2, because its undervoltage block acts" in controls.text
    assert re.search(
        r"With no block, it (holds in 2|.* in 1) with validation and .* in 2 without", controls.text
    )
