"""An undervoltage element that the relay file leaves out, on the contact that is being timed."""

from dataclasses import replace

from hil.runner import Outcome, Session, Shot, Unplayable
from hil.runner.outline import outline
from hil.runner.supply import healthy_state

_NORMAL_PU = 0.92
_LOWEST_PU = 0.3  # under any 27's pickup, and over the level at which one takes the bus for dead
_FALL_S = 0.1
_BY_BIT = (
    "An undervoltage (27) element that is not in the relay file: something closes the contact at low "
    "voltage, so those shots were judged by each element's own bit."
)
_SHARED = (
    "the contact also closes on low voltage alone, so an undervoltage (27) element that is not in the relay "
    "file shares it. Add that element to the file and read the bits over a relay link, or switch it off"
)


def apart_from_27(session: Session, shot: Shot, outcome: Outcome) -> Outcome:
    """The outcome, unless such an element closed the contact. `Unplayable` if nothing else can tell."""
    trip, earliest_s, name, relay = outcome.trip, outcome.model.earliest_s, outcome.element, session.relay
    if trip is None or (earliest_s is not None and trip.high >= earliest_s):
        return outcome
    # It is the frequency elements' block that such an element is set above.
    if not any(each.times_crossings for each in relay.enabled_elements):
        return outcome
    lowest_v = min(outline(shot.stimulus, relay).voltage_v)
    if lowest_v > _NORMAL_PU * relay.nominal_v:
        return outcome
    if name and session.abilities.sees(name, "trip"):
        own = outcome.edges.trip and outcome.edges.trip.shifted(-outcome.event_s)
        if own and own.low <= trip.high:
            return outcome
        session.untested(_BY_BIT)
        return replace(outcome, trip=own)
    if _closes_at(session, max(lowest_v, _LOWEST_PU * relay.nominal_v), outcome.event_s + trip.high):
        raise Unplayable(shot, _SHARED)
    return outcome


def _closes_at(session: Session, volts: float, length_s: float) -> bool:
    """Whether this voltage, at nominal frequency, closes the contact before any listed element may."""
    sag = healthy_state(session.relay, 1.0).mark().ramp(_FALL_S, volts=round(volts, 1))
    shot = Shot("low voltage alone", sag.hold(round(length_s + 0.3, 1)))
    if session.obstacle(shot):
        return False
    control = session.shoot(shot)
    earliest_s = control.model.earliest_s
    return control.trip is not None and (earliest_s is None or control.trip.high < earliest_s)
