"""Checks and caveats that plans and qualification share, in a technician's words."""

import math
from collections.abc import Sequence

from hil.phrases import counted
from hil.record.entries import Check
from hil.runner import Outcome, Session, checks
from hil.verdict import Verdict


def held(name: str, outcomes: Sequence[Outcome], *, cause: str = "", exposure: str = "") -> Check:
    """No shot may trip. With `exposure`, which says why, a trip is reported and fails nothing."""
    check = checks.holds(name, outcomes, otherwise=Verdict.EXPOSURE if exposure else Verdict.FAIL)
    trips = [(each.trip.value, each.agrees_with_model) for each in outcomes if each.trip]
    if not trips:
        return check
    time_s, as_model = min(trips)
    when = f"{abs(time_s):.3g} s {'before' if time_s < 0 else 'after'} the event began"
    when += f", in {len(trips)} of {len(outcomes)} shots" * (len(outcomes) > 1)
    if exposure:
        cause = f"The relay tripped {when}. {exposure}"
        return check.model_copy(update={"low": None, "high": None, "cause": cause})
    why = cause or (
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


def say_what_repeats_rule_out(session: Session, count: int) -> None:
    """`count` is the timed shots of one element."""
    if count:
        rate_pct = math.ceil(100 * (1 - 0.05 ** (1 / count)))
        session.untested(
            f"Rare late or missed trips: with {counted(count, 'timed shot')} of an element, a rate under "
            f"{rate_pct} % could go unnoticed (at 95 % confidence)."
        )
