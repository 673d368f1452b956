"""Checks made from readings and outcomes. Hand each to `Session.add`."""

import statistics
from collections.abc import Sequence

from hil.record.entries import Check
from hil.runner.shot import Outcome
from hil.verdict import Reading, Verdict, judge, overall

STRADDLES = "The reading is too near a limit to call, given its uncertainty."


def value(
    name: str,
    element: str | None,
    quantity: str,
    reading: Reading,
    low: float | None,
    high: float | None,
    *,
    model: float | None = None,
    cause: str = "",
    outcomes: Sequence[Outcome] = (),
) -> Check:
    """A reading against limits. `cause` is shown if it fails; `outcomes` are the shots behind it."""
    verdict = judge(reading, low, high)
    return Check(
        name=name,
        element=element,
        quantity=quantity,
        measured=reading.value,
        uncertainty=reading.uncertainty,
        low=low,
        high=high,
        model=model,
        verdict=verdict,
        cause=_explained(verdict, cause),
        shots=[outcome.number for outcome in outcomes],
    )


def operate_time(
    name: str, outcomes: Sequence[Outcome], low_s: float | None, high_s: float | None, *, cause: str = ""
) -> Check:
    """Every repeat must trip within the limits. The median is reported."""
    trips = [outcome.trip for outcome in outcomes if outcome.trip]
    verdicts = [judge(trip, low_s, high_s) for trip in trips]
    if silent := [outcome for outcome in outcomes if not outcome.tripped]:
        # A shot that ended before the upper limit cannot show that the trip is late.
        watched_s = max(outcome.length_s for outcome in silent)
        verdicts.append(Verdict.FAIL if high_s is None or watched_s >= high_s else Verdict.INCONCLUSIVE)
        cause = f"No trip within {watched_s:.4g} s in {len(silent)} of {len(outcomes)} shots. {cause}".strip()
    elif not cause:
        early = low_s is not None and any(trip.high < low_s for trip in trips)
        cause = f"It trips too {'early' if early else 'late'}."
    verdict = overall(verdicts)
    bands = [outcome.model for outcome in outcomes]
    nominal_s = [band.trip_s for band in bands if band.trip_s is not None]
    latest_s = [band.latest_s for band in bands if band.latest_s is not None]
    return Check(
        name=name,
        element=outcomes[0].element,
        quantity="operate_s",
        measured=statistics.median(trip.value for trip in trips) if trips else None,
        uncertainty=max((trip.uncertainty for trip in trips), default=None),
        low=low_s,
        high=high_s,
        model=statistics.median(nominal_s) if nominal_s else None,
        model_low=min((band.earliest_s for band in bands if band.earliest_s is not None), default=None),
        model_high=max(latest_s) if len(latest_s) == len(bands) else None,
        agrees_with_model=all(outcome.agrees_with_model for outcome in outcomes),
        verdict=verdict,
        cause=cause if silent else _explained(verdict, cause),
        repeats=[trip.value for trip in trips] if len(trips) > 1 else [],
        shots=[outcome.number for outcome in outcomes],
    )


def holds(
    name: str, outcomes: Sequence[Outcome], *, cause: str = "", otherwise: Verdict = Verdict.FAIL
) -> Check:
    """No shot may trip. `otherwise=Verdict.EXPOSURE` reports a trip without failing the relay."""
    trips_s = [outcome.trip.value for outcome in outcomes if outcome.trip]
    if not trips_s:
        return _count(name, outcomes, 0, Verdict.PASS, "")
    when = f"{abs(min(trips_s)):.4g} s {'before' if min(trips_s) < 0 else 'after'} the event"
    return _count(name, outcomes, 0, otherwise, f"It tripped {when}. {cause}".strip())


def trips(name: str, outcomes: Sequence[Outcome], *, cause: str = "") -> Check:
    """Every shot must trip, at any time after its event."""
    if any(outcome.trip and outcome.trip.high < 0 for outcome in outcomes):
        return _count(name, outcomes, len(outcomes), Verdict.FAIL, "It tripped before the event began.")
    if all(outcome.tripped for outcome in outcomes):
        return _count(name, outcomes, len(outcomes), Verdict.PASS, "")
    return _count(name, outcomes, len(outcomes), Verdict.FAIL, f"It did not trip. {cause}".strip())


def as_model(name: str, outcome: Outcome) -> Check:
    """The model's band is the requirement. Where that is too near a limit to call, either outcome passes."""
    band = outcome.model
    if band.earliest_s is None:
        return holds(name, [outcome], cause="The model does not trip.")
    if outcome.tripped or not outcome.agrees_with_model:
        return operate_time(
            name, [outcome], band.earliest_s, band.latest_s, cause="It differs from the model."
        )
    check = _count(name, [outcome], 0, Verdict.PASS, "Within tolerance the model may trip or hold.")
    return check.model_copy(update={"high": 1.0})


def not_run(name: str, element: str | None, quantity: str, reason: str) -> Check:
    cause = f"{reason[:1].upper()}{reason[1:]}." if not reason.startswith(element or "\0") else f"{reason}."
    return Check(name=name, element=element, quantity=quantity, verdict=Verdict.NOT_RUN, cause=cause)


def bench_error(error: Exception) -> Check:
    return Check(
        name="bench", element=None, quantity="trips", verdict=Verdict.ERROR, cause=f"A bench fault: {error}."
    )


def _count(name: str, outcomes: Sequence[Outcome], wanted: int, verdict: Verdict, cause: str) -> Check:
    return Check(
        name=name,
        element=outcomes[0].element,
        quantity="trips",
        measured=sum(outcome.tripped for outcome in outcomes),
        uncertainty=0,
        low=wanted,
        high=wanted,
        model=sum(outcome.model.trip_s is not None for outcome in outcomes),
        agrees_with_model=all(outcome.agrees_with_model for outcome in outcomes),
        verdict=verdict,
        cause=cause,
        shots=[outcome.number for outcome in outcomes],
    )


def _explained(verdict: Verdict, cause: str) -> str:
    return {Verdict.FAIL: cause, Verdict.INCONCLUSIVE: STRADDLES}.get(verdict, "")
