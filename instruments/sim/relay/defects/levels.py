"""Defects of what an element measures, and of the level at which it picks up or drops out."""

from typing import Any

from hil.relay import Relay
from instruments.sim.relay.defects.defect import Defect
from instruments.sim.relay.elements import behaviour_of
from instruments.sim.relay.elements.drift import works_under_nominal_voltage
from instruments.sim.relay.stated import states_hysteresis


def _filters(element: Any, relay: Relay) -> bool:
    return relay.chain.estimator not in ("rms", "peak")


def _pickup_off_by(tolerances: float, description: str) -> Defect:
    def errors(element: Any, relay: Relay) -> dict[str, Any]:
        changes = behaviour_of(element).level_errors(element, relay, tolerances)
        return {name: value for name, value in changes.items() if name.startswith("pickup")}

    return Defect(description, errors, general=lambda behaviour: behaviour.has_pickup, needs=errors)


TABLE = {
    "no-validation": Defect(
        "Frequency readings are used without validation.",
        chain={"validation": False, "hold_s": 0.0, "rocof_filter": "mean", "rocof_points": 3},
        needs=lambda element, relay: relay.chain.validation,
    ),
    "insensitive": _pickup_off_by(3, "The pickup is three tolerances too far from normal."),
    "oversensitive": _pickup_off_by(-3, "The pickup is three tolerances too near to normal."),
    "wide-hysteresis": Defect(
        "Dropout lies a further 0.1 Hz, or 15 %, from pickup.",
        lambda element, _: behaviour_of(element).wider_hysteresis(element),
        approved=lambda element, _: states_hysteresis(element),
    ),
    "pickup-moves-with-voltage": Defect(
        "A frequency stage's pickup is right at nominal voltage, and three tolerances off near its block.",
        logic="pickup-moves-with-voltage",
        needs=works_under_nominal_voltage,
    ),
    "warm-up-drift": Defect(
        "A frequency stage's pickup is right for 20 s of energised time, and three tolerances off from 45 s.",
        logic="warm-up-drift",
    ),
    "rms-measuring": Defect(
        "Magnitudes are true rms in place of the fundamental.",
        chain={"estimator": "rms"},
        needs=_filters,
    ),
    "tracking-stuck": Defect(
        "The sampling rate stays at nominal when the frequency moves.",
        chain={"tracking": False},
        needs=lambda element, relay: relay.chain.tracking,
    ),
    "swapped-phases": Defect(
        "Phases B and C are swapped inside the relay.",
        rewired={"vb": "vc", "vc": "vb", "ib": "ic", "ic": "ib"},
    ),
    "dead-input": Defect(
        "The phase C current input reads nothing.",
        rewired={"ic": None},
    ),
    "long-reach": Defect(
        "The reach is 10 % long.", lambda element, _: {"reach_ohm": 1.1 * element.reach_ohm}
    ),
    "no-residual-compensation": Defect(
        "Ground distance ignores k0.",
        lambda *_: {"k0": 0.0},
        needs=lambda element, _: element.k0,
    ),
    "no-phase-selection": Defect(
        "A distance zone that is set to select the faulted phases lets every loop decide.",
        lambda *_: {"phase_selection": False},
        needs=lambda element, _: element.phase_selection,
    ),
    "low-slope": Defect(
        "Both differential slopes are half their setting.",
        lambda element, _: {"slope1_pct": element.slope1_pct / 2, "slope2_pct": element.slope2_pct / 2},
    ),
    "no-harmonic-restraint": Defect(
        "The second harmonic does not restrain the differential element.",
        lambda *_: {"harmonic_restraint": "off"},
        needs=lambda element, _: element.harmonic_restraint != "off",
    ),
}
