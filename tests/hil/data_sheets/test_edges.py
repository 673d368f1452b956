"""A relay at either edge of each data sheet passes under its name, and one clearly outside fails."""

import pytest

from benchmarks.ufls import Benches
from hil.acceptance import acceptance_job
from hil.data_sheets import data_sheets
from hil.relay import Relay
from hil.runner import DryRun

# Worked out by hand from the manuals, for a 500 ms stage at 59.1 Hz: the pickup's tolerance in mHz, and
# the least and the most time on a step in ms. A cycle of measuring is 16.9 ms, and the generic most is six.
LIMITS = {
    "SEL-351": (10, 495, 615),
    "SEL-751": (10, 542, 610),
    "SEL-751A": (10, 492, 610),
    "SEL-700G": (10, 492, 610),
    "GE UR": (1, 485, 600),
    "GE 750/760": (20, 475, 525),
    "GE 850": (1, 485, 659),
    "Basler BE1-81O/U": (10, 450, 550),
    "Basler BE1-11m": (10, 483, 517),
    "Basler BE1-11g": (10, 467, 533),
    "ABB REF615": (10, 470, 530),
    "ABB RET650": (2, 492, 721),
    "Siemens 7SJ62": (10, 490, 610),
    "Siemens 7SJ62 older": (15, 490, 698),
    "Siemens 7SJ80": (15, 490, 610),
    "MiCOM P14x": (5, 450, 675),
    "MiCOM P94x": (10, 492, 610),
}


def relay(pickup_hz=59.1, delay_ms=500, block=None, **keys):
    stage = {"name": "UF1", "type": "81U", "pickup": f"{pickup_hz} Hz", "delay": f"{delay_ms} ms"}
    return Relay.model_validate({"nominal_hz": 60, "element": [stage | {"block_below": block}]} | keys)


def accept(model, block=None, **bench):
    """By the contact alone, since a link would simply read a wrong setting."""
    job = acceptance_job([relay(block=block, model=model)])
    record = DryRun(job, Benches(link=None, **bench)).run(stop_at_failure=True)
    return record, {check.name: check for check in record.checks}


def test_every_data_sheet_is_here():
    assert {sheet.name for sheet in data_sheets()} == set(LIMITS)


@pytest.mark.parametrize("edge", ["early-edge", "late-edge"])
@pytest.mark.parametrize("model", LIMITS)
def test_a_relay_at_an_edge_passes(model, edge):
    pickup_mhz, least_ms, most_ms = LIMITS[model]
    share = 0.8 if pickup_mhz > 2 else 0.6  # the rest is the bench's own uncertainty
    block = "80 V" if edge == "late-edge" else None  # once is enough, as it doubles the shots
    record, checks = accept(model, block, habits=[f"{edge}={share}"])
    assert [check for check in record.checks if check.verdict != "pass"] == []
    assert record.verdict == "pass"
    pickup, time = checks["pickup"], checks["operate time on a step"]
    assert (time.low * 1000, time.high * 1000) == pytest.approx((least_ms, most_ms), abs=1)
    assert (pickup.high - pickup.low) * 500 == pytest.approx(pickup_mhz)
    assert abs(pickup.measured - 59.1) * 1000 > 0.75 * share * pickup_mhz  # it was near the edge


@pytest.mark.parametrize(
    ("model", "fault"),
    [(model, fault) for model in LIMITS for fault in ("early", "late")]
    + [(model, "pickup") for model in {limits[0]: model for model, limits in LIMITS.items()}.values()],
)
def test_a_relay_outside_fails(model, fault):
    pickup_mhz, least_ms, most_ms = LIMITS[model]
    # It has no model, so nothing of it comes from the table. Its delay is its whole time.
    actual = relay(
        59.1 + (pickup_mhz + 3) / 1000 * (fault == "pickup"),
        {"early": min(least_ms, 492) - 35, "late": most_ms + 20}.get(fault, (least_ms + most_ms) / 2),
        tolerance={"frequency_start_in_delay": True},
    )
    record, checks = accept(model, actual=actual, spread=0)
    assert record.relays["relay"].verdict == "fail"
    failed = {check.quantity for check in checks.values() if check.verdict == "fail"}
    assert ("pickup_hz" if fault == "pickup" else "operate_s") in failed
