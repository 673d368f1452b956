"""For each defect, a stimulus on which a relay that has it parts from one that has not."""

import cmath
from pathlib import Path

import numpy as np
import pytest

from hil.bench import TRIP_OUTPUT
from hil.relay import Relay
from instruments.sim.relay import DEFECTS, HABITS
from profiles.disturbances import fault, field_case_3
from profiles.program import Program
from tests.instruments.links.kit import STEP, UF1, UF2, relay_of
from tests.instruments.sim.relay.kit import HEALTHY, IOC, ROCOF, TOC, TURN, dips, phases, played, sines

ZONE = {"name": "E", "type": "21G", "reach": "4 ohm", "angle": "80 deg", "k0": 1.0, "delay": "0.1 s"}
DIFF = {"name": "E", "type": "87", "pickup": "1 A", "slope1": "40 %", "delay": "0.05 s"}
LOADED = Program.steady(0.1, 60, 120, amps=15)
U3_AT_TWICE_S = 3.88 / 3 + 0.0963
U3_AT_12_S = 3.88 / 143 + 0.0963
ON_CURRENT = UF1 | {"block_below_current": "0.5 A"}
ON_SLOPE = UF1 | {"block_above_rocof": "2 Hz/s"}
RESTORING = UF1 | {"restore": "59.9 Hz", "restore_delay": "1 s"}
EXPORTING = sines(59, 1, va=120, vb=120 * TURN, vc=120 / TURN, ia=-2, ib=-2 * TURN, ic=-2 / TURN)
LAG = cmath.rect(1, np.radians(-80))


def recovering(hz, duration_s):
    """Two dips. The second closes the contact anew only if the stage has restored between them."""
    return HEALTHY.step(0.5, hz=59).step(duration_s, hz=hz).step(0.5, hz=59)


def ground_fault(ohm):
    return sines(va=2 * ohm * 5, vb=120 * TURN, vc=120 / TURN, ia=5 * LAG)


# The element, the stimulus, and how many times the contact closes without the defect and with it.
CASES = {
    "no-validation": (ROCOF, field_case_3(), 0, 1),
    "slow-block": (UF1, HEALTHY.step(0.08, hz=59).step(0.5, volts=60), 0, 1),
    "no-block": (UF1, Program.steady(1, 59, 60), 0, 1),
    "insensitive": (UF1, HEALTHY.step(1, hz=59.08), 1, 0),
    "oversensitive": (UF1, HEALTHY.step(1, hz=59.12), 0, 1),
    "wide-hysteresis": (UF1, dips(2, 0.4, 0.4), 2, 1),
    "slow-timer": (UF1, dips(1, 0.14, 0.4), 1, 0),
    "fast-timer": (UF1, dips(1, 0.07, 0.4), 0, 1),
    "timer-no-reset": (UF1, dips(2, 0.07, 0.3), 0, 1),
    "rms-measuring": (IOC, sines(ia=6, harmonic=(3, 2)), 0, 1),
    "tracking-stuck": (IOC | {"pickup": "5.2 A", "delay": "2 s"}, sines(50, 3, va=120, ia=5.7), 1, 0),
    "swapped-phases": (IOC | {"type": "50Q", "delay": "0.1 s"}, LOADED.hold(0.3), 0, 1),
    "dead-input": (IOC, sines(ic=20), 1, 0),
    "wrong-curve": (TOC, sines(duration_s=2, ia=10), 1, 0),
    "wrong-reset": (TOC, LOADED.hold(0.3).step(0.1, amps=0).step(0.4, amps=15), 1, 0),
    "long-reach": (ZONE, ground_fault(4.2), 0, 1),
    "no-residual-compensation": (ZONE, ground_fault(3), 1, 0),
    "low-slope": (DIFF, sines(ia=10, ia2=-7.5), 0, 1),
    "no-harmonic-restraint": (DIFF, sines(ia=10, harmonic=(2, 0.3)), 0, 1),
    "welded-contact": (UF1, dips(2, 0.3, 0.4), 2, 1),
    "intermittent-contact": (UF1, dips(4, 0.3, 0.4), 4, 3),
    "slow-contact": (UF1, HEALTHY.step(0.2, hz=59), 1, 0),
    "misses-first-trip": (UF1, dips(4, 0.3, 0.4), 4, 3),
    "slow-first-trip": (UF1, HEALTHY.step(0.2, hz=59), 1, 0),
    "late-one-in-five": (UF1, dips(10, 0.4, 0.4), 10, 10),
    "chatter": (UF1, dips(1, 0.6, 0.4), 1, 7),
    "short-pulse": (UF1, dips(1, 0.6, 0.4), 1, 1),
    "no-release": (UF1, dips(2, 0.3, 0.4), 2, 1),
    "stage-not-on-contact": (relay_of(UF1 | {"delay": "9 s"}, UF2), HEALTHY.step(1, hz=58), 1, 0),
    "wrong-output": (relay_of(IOC, UF1 | {"output": "OUT102"}), STEP, 0, 1),
    "trips-at-nominal": (UF1, Program.steady(5.5, 60, 120), 0, 1),
    "hidden-slow-stage": (UF1, Program.steady(6.5, 59.55, 120), 0, 1),
    "short-delay": (UF1, dips(1, 0.085, 0.4), 0, 1),
    "long-delay": (UF1, dips(1, 0.14, 0.4), 1, 0),
    "slow-measuring": (UF1, HEALTHY.step(0.23, hz=59), 1, 0),
    "doubled-rocof-delay": (ROCOF | {"delay": "0.2 s"}, HEALTHY.ramp(0.3, hz=58.5).hold(0.3), 1, 0),
    "low-dial": (TOC, sines(duration_s=0.93 * U3_AT_TWICE_S, ia=10), 0, 1),
    "high-dial": (TOC, sines(duration_s=1.07 * U3_AT_TWICE_S, ia=10), 1, 0),
    "slow-near-pickup": (IOC, sines(duration_s=0.06, ia=12), 1, 0),
    "slow-at-high-current": (IOC, sines(duration_s=0.06, ia=50), 1, 0),
    "block-on-wrong-phases": (
        relay_of(UF1, measurement={"block_voltage": "lowest"}),
        phases(120, 120, 60, hz=59),
        0,
        1,
    ),
    "no-phase-selection": (
        {"name": "E", "type": "21P", "reach": "6.4 ohm", "angle": "80 deg", "delay": "0 s"}
        | {"phase_selection": True},
        fault(position_pct=5, load_deg=20, source_ratio=0.2),
        0,
        1,
    ),
    "pickup-moves-with-voltage": (UF1, Program.steady(1, 60, 90).step(1, hz=59.08), 1, 0),
    "delay-moves-with-voltage": (UF1, Program.steady(1, 59.2, 90).step(0.23, hz=59), 1, 0),
    "warm-up-drift": (UF1, Program.steady(45, 60, 120).step(1, hz=59.08), 1, 0),
    "curve-leaves-at-high-current": (TOC, sines(duration_s=U3_AT_12_S + 0.06, ia=60), 1, 0),
    "no-current-supervision": (ON_CURRENT, Program.steady(1, 59, 120, amps=0.4), 0, 1),
    "high-current-supervision": (ON_CURRENT, Program.steady(1, 59, 120, amps=0.6), 1, 0),
    "no-power-supervision": (UF1 | {"block_reverse_power": True}, EXPORTING, 0, 1),
    "no-slope-supervision": (ON_SLOPE, HEALTHY.ramp(1, hz=57), 0, 1),
    "low-slope-supervision": (ON_SLOPE, HEALTHY.ramp(0.5, hz=58.45), 1, 0),
    "no-voting": (UF1 | {"voting": "both"}, STEP, 0, 1),
    "no-blocked-by": (
        relay_of(UF1 | {"blocked_by": ["E"]}, IOC | {"name": "E", "delay": "9 s"}),
        Program.steady(1, 59, 120, amps=15),
        0,
        1,
    ),
    "restores-early": (RESTORING, recovering(59.5, 1.5), 1, 2),
    "restores-late": (RESTORING, recovering(59.92, 1.5), 2, 1),
    "restores-soon": (RESTORING, recovering(60, 0.5), 1, 2),
    "restores-slowly": (RESTORING, recovering(60, 1.3), 2, 1),
    "closes-both-outputs": (relay_of(UF1 | {"output": "OUT102"}, UF2), HEALTHY.step(1, hz=59), 0, 1),
    "lower-quicker-stage": (UF1 | {"delay": "1 s"}, HEALTHY.step(0.6, hz=58.7), 0, 1),
    "overfrequency-stage": (UF1, HEALTHY.step(1, hz=60.6), 0, 1),
    "older-level": (UF1 | {"delay": "1 s"}, HEALTHY.step(2, hz=59.08), 1, 0),
}


def closings(element, stimulus, defects):
    settings = element if isinstance(element, Relay) else relay_of(element)
    relay = played(settings, stimulus, defects=defects)
    assert relay.settings.elements[: len(settings.elements)] == settings.elements
    return len(relay.closings_s)


def test_one_trip_in_each_five_is_late_and_not_always_the_same_one():
    sound, faulty = (
        np.array(played(relay_of(UF1), dips(25, 0.4, 0.4), defects=defects).closings_s)
        for defects in ([], ["late-one-in-five"])
    )
    late_s = (faulty - sound).reshape(5, 5)
    assert np.sort(late_s) == pytest.approx(np.tile([0, 0, 0, 0, 0.08], (5, 1)))
    assert len(set(late_s.argmax(axis=1))) > 1


def test_a_short_pulse_lasts_12_ms_whatever_habit_would_hold_it():
    on_s, off_s = played(relay_of(UF1), STEP, defects=["short-pulse"], habits=["latched"]).contact_edges_s()
    assert off_s - on_s == pytest.approx(0.012)


@pytest.mark.parametrize("name", [name for name, each in DEFECTS.items() if each.contact_only])
def test_a_defect_of_the_contact_leaves_the_elements_bits_alone(name):
    element, stimulus, *_ = CASES[name]
    settings = element if isinstance(element, Relay) else relay_of(element)
    sound, faulty = (
        [each for each in played(settings, stimulus, defects=defects).changes() if each.signal != TRIP_OUTPUT]
        for defects in ([], [name])
    )
    assert sound and sound == faulty


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_does_what_it_says(name):
    element, stimulus, healthy, defective = CASES[name]
    assert (closings(element, stimulus, []), closings(element, stimulus, [name])) == (healthy, defective)


def test_a_defect_of_another_element_changes_nothing():
    assert not DEFECTS["long-reach"].applies_to(relay_of(UF1))
    assert not DEFECTS["no-block"].applies_to(relay_of(UF1 | {"block_below": None}))
    assert closings(UF1, STEP, ["long-reach", "dead-input"]) == 1


def test_the_manual_lists_every_defect_and_habit():
    page = (Path(__file__).parents[4] / "docs" / "simulated-relay.md").read_text(encoding="utf-8")
    assert all(f"| `{name}` | {each.description} |" in page for name, each in {**DEFECTS, **HABITS}.items())
