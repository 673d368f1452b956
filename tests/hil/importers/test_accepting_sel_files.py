"""SEL settings files, from the file to the verdict."""

from pathlib import Path

import pytest

from benchmarks.ufls import Benches
from hil.acceptance import acceptance_job
from hil.importers import load_settings
from hil.runner import run

CASES = Path(__file__).with_name("sel_cases")


def accept(case, **bench):
    return run(acceptance_job(load_settings(CASES / case).relays), Benches(**bench))


@pytest.mark.parametrize(
    ("case", "stages"),
    [
        ("undervoltage-beside-81/SET_1.TXT", 2),
        ("undervoltage-beside-81/relay.toml", 1),
        ("timer-after-81/SET_1.TXT", 3),
    ],
)
def test_a_healthy_relay_passes_with_each_stage_measured(case, stages):
    record = accept(case)
    assert [check for check in record.checks if check.verdict != "pass"] == []
    assert record.verdict == "pass"
    for quantity in ("pickup_hz", "operate_s"):
        assert (
            len({each.element for each in record.checks if each.quantity == quantity and each.measured})
            == stages
        )


def test_a_stage_that_can_never_operate_does_not_pass():
    record = accept("torque-control-off/SET_1.TXT")
    assert record.verdict == "inconclusive"
    assert any("81D1TC := 0" in check.cause for check in record.checks)
