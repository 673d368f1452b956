import json
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.record import Record, read_record
from reports.content.compare import compare
from tests.reports import records


@pytest.mark.parametrize(
    ("after", "findings", "exceeds"),
    [
        ({}, ["same", "same"], [False, False]),
        ({"pickup_hz": 59.1024}, ["within uncertainty", "same"], [False, False]),
        ({"pickup_hz": 59.0999}, ["changed", "same"], [True, False]),
        ({"operate_s": 0.158}, ["same", "within scatter"], [False, True]),
        ({"operate_s": 0.17}, ["same", "changed"], [False, True]),
    ],
)
def test_a_change_is_held_against_both_uncertainties(after, findings, exceeds):
    comparison = compare(records.one_relay(), records.one_relay(**after))
    assert [change.finding for change in comparison.checks] == findings
    assert [change.exceeds_uncertainty for change in comparison.checks] == exceeds
    assert comparison.changed == ("changed" in findings)


def test_relays_pair_by_name():
    later = Record(records.start(["F2", "F4"]), records.entries_of("F2") + records.entries_of("F4"))
    comparison = compare(records.mixed_fleet(), later)
    assert {change.relay for change in comparison.checks} == {"F2"}
    assert (comparison.only_before, comparison.only_after) == (["F1", "F3"], ["F4"])
    with pytest.raises(InputError, match="no relay was tested in both"):
        compare(records.one_relay("F9"), later)


def test_as_found_against_as_left(hil, tmp_path):
    wrong = records.entries_of("found", pickup_hz=59.1312, set_hz=59.13, serial="76")
    found = records.save(tmp_path / "found", records.start(["found"]), wrong)
    left = records.save(tmp_path / "left", records.start(["left"]), records.entries_of("left"))
    status, out, _ = hil("compare", found, left)
    assert status == 0
    for text in (
        "−0.0300 ± 0.0013 Hz",
        "fail to pass",
        "UF1 pickup was 59.13 Hz, is now 59.1 Hz",
        "SIMULATED",
    ):
        assert text in out
    data = json.loads(hil("compare", found, left, "--json")[1])
    assert data["checks"][0]["change"] == pytest.approx(-0.03)
    assert data["facts"][0] == {"relay": "left", "what": "serial number", "before": "76", "after": "77"}


def test_checks_are_paired_by_code_across_formats_and_wordings():
    stored = Path(__file__).parents[1] / "stored"
    before, after = (read_record(stored / f"format-{number}.jsonl") for number in (1, 2))
    for run in after.relays.values():
        run.checks = [check.model_copy(update={"name": "reworded"}) for check in run.checks]
    paired = {each.quantity for each in compare(before, after).checks if each.change is not None}
    assert {"pickup_hz", "dropout_hz", "operate_s", "delay_s"} <= paired
