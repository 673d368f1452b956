"""Checks and caveats that plans and qualification share, in a technician's words."""

import math
from collections.abc import Sequence

from hil.record.entries import Check
from hil.runner import Outcome, Session, checks
from hil.verdict import Verdict


def held(name: str, outcomes: Sequence[Outcome], *, exposure: str = "") -> Check:
    """No shot may trip. With `exposure`, which says why, a trip is reported and fails nothing."""
    check = checks.holds(name, outcomes, otherwise=Verdict.EXPOSURE if exposure else Verdict.FAIL)
    trips = [(each.trip.value, each.agrees_with_model) for each in outcomes if each.trip]
    if not trips:
        return check
    time_s, as_model = min(trips)
    when = f"{abs(time_s):.3g} s {'before' if time_s < 0 else 'after'} the disturbance began"
    when += f", in {len(trips)} of {len(outcomes)} shots" * (len(outcomes) > 1)
    if exposure:
        cause = f"The relay tripped {when}. {exposure}"
        return check.model_copy(update={"low": None, "high": None, "cause": cause})
    why = (
        "Its model trips too, so the design or the settings are not secure."
        if as_model
        else "Its model does not trip then, so this relay differs from its file."
    )
    return check.model_copy(update={"cause": f"The relay must hold here, but it tripped {when}. {why}"})


def readable(check: Check, session: Session) -> Check:
    """A time's check with no lower limit of zero or less, and with what would settle it if in doubt."""
    times_s = check.repeats or [each for each in (check.measured,) if each is not None]
    soonest_s = min(times_s, default=math.inf) - (check.uncertainty or 0.0)
    low, cause = check.low, check.cause
    if low is not None and low <= 0:
        if check.verdict == Verdict.FAIL and soonest_s < low:
            cause = f"It came {-min(times_s):.3g} s before the event that it should answer."
        low = None
    if cause == checks.STRADDLES and not session.abilities.timer:
        cause += " A timer on the trip contact would settle it."
    return check.model_copy(update={"low": low, "cause": cause})


def say_what_repeats_rule_out(session: Session, count: int, more: str) -> None:
    """`count` is the timed shots of one element, and `more` says how to get more."""
    if count:
        rate_pct = math.ceil(100 * (1 - 0.05 ** (1 / count)))
        shots = f"{count} timed shots of an element rule" if count > 1 else "1 timed shot of an element rules"
        session.untested(
            f"Rare late or missed trips: {shots} out, with 95 % confidence, only a rate above {rate_pct} %. "
            f"{more}"
        )
