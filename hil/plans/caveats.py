"""What a plan's pass does not show, and a wrong timer that the model's band would hide."""

import math
from collections.abc import Sequence

from hil.model import predict
from hil.model.elements.base import DefiniteTime
from hil.phrases import some_of
from hil.plans import judging
from hil.plans.timing import Timing
from hil.record.entries import Check
from hil.relay import Relay
from hil.runner import Outcome, Session, checks
from hil.verdict import Verdict
from profiles.program import Stimulus


def wrong_timer(relay: Relay, stimulus: Stimulus, outcome: Outcome) -> Check | None:
    """The band allows for any measuring time. The relay's log leaves that out, and shows the timer alone."""
    element = next((each for each in relay.enabled_elements if each.name == outcome.element), None)
    logged, hz = outcome.edges.timer, relay.nominal_hz
    if logged is None or not isinstance(element, DefiniteTime) or getattr(element, "cumulative", False):
        return None
    on_frequency = element.type in ("81U", "81O", "81R")
    timing = Timing.on_frequency(relay, element, hz) if on_frequency else Timing.on_magnitude(relay, element)
    low_s = timing.shortest_s - (0.0 if timing.start_in_delay is False else timing.start_s)
    high_s, set_s = timing.longest_s, element.delay.seconds(hz)
    timer = logged.shifted(element.logic_delay.seconds(hz))
    if element.delay.unit == "cycles" and not low_s <= timer.value <= high_s:
        # It may count the cycles that were played.
        result = predict(relay, stimulus).elements[element.name]
        if result.trip_s is None:
            return None
        began_s = result.picked_up[result.picked_up[:, 0] <= result.trip_s, 0][-1]
        longer_s = result.trip_s - float(began_s) - set_s
        low_s, high_s = low_s + min(longer_s, 0.0), high_s + max(longer_s, 0.0)
    cause = (
        f"The timer runs {timer.value:.4g} s ({timer.value * hz:.1f} cycles) on a delay of {element.delay}."
    )
    check = checks.value(
        "timer, from the relay's log", element.name, "delay_s", timer, low_s if low_s > 0 else None, high_s,
        model=set_s, cause=cause, outcomes=[outcome],
    )  # fmt: skip
    return check if check.verdict == Verdict.FAIL else None


def say_what_is_left_out(session: Session, found: Sequence[Check]) -> None:
    """`found` are the plan's own checks."""
    session.untested("Whatever this plan does not play. `hil qualify` derives tests for every setting.")
    must_trip = [each for each in found if each.quantity == "operate_s" or each.low]
    names = [each.name for each in session.relay.enabled_elements]
    required = {each.element or (names[0] if len(names) == 1 else None) for each in must_trip}
    if idle := [name for name in names if name not in required]:
        session.untested(f"Elements that no test names and requires to trip: {some_of(idle)}.")
    for element in dict.fromkeys(each.element for each in must_trip):
        who = element or "the trip output"
        timed = [each for each in must_trip if each.element == element and each.quantity == "operate_s"]
        if widths_s := [each.high - (each.low or 0.0) for each in timed if each.high is not None]:
            session.untested(
                f"A small error in the time of {who}: the narrowest limits are "
                f"{math.ceil(1000 * min(widths_s) - 1e-6)} ms apart, so one under that could go unnoticed.",
                element,
            )
        else:
            session.untested(f"How late {who} trips: no test sets a latest time.", element)
        count = sum(len(each.shots) for each in timed)
        judging.say_what_repeats_rule_out(session, count)
