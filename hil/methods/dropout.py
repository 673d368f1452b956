"""Finds where an element drops out, on a ramp back from just past its pickup."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.codes import Reason, tests
from hil.engine import Measurement, Outcome
from hil.methods import batching
from hil.methods.axis import Axis
from hil.methods.element import AnyElement
from hil.methods.limits import TimeLimits
from hil.methods.pickup import Ramp, too_coarse
from hil.verdict import Caveat, Reading

_SLOPE = 30  # steps of the resolution in a second


@dataclass(frozen=True)
class Dropout:
    """`hysteresis` is as set. The dropout may lie from `least` to `most` short of the pickup's setting."""

    eut: AnyElement
    axis: Axis
    limits: TimeLimits
    hysteresis: float
    least: float
    most: float

    @property
    def ramp(self) -> Ramp:
        threshold = self.axis.threshold
        start, end = 2 * threshold.tolerance, -self.most - threshold.tolerance
        return Ramp(start, end, round((start - end) / (_SLOPE * threshold.resolution), 3))


def test_dropouts(dropouts: Sequence[Dropout]) -> dict[AnyElement, Caveat]:
    """Gives the reasons why some could not be tested."""
    skipped = {each.eut: why for each in dropouts if (why := too_coarse(each.axis.threshold))}
    plan = {}
    for each in (each for each in dropouts if each.eut not in skipped):
        by_bit = each.eut.sees("pickup")
        lag = Reading.between(0.0, each.limits.start_s if by_bit else each.limits.any_shot_s[1])
        plan[each.eut] = each.axis.ramp_back(*each.ramp, lag, by_bit)
    played = batching.play("dropout ramp", plan, "dropout")
    for each in dropouts:
        if each.eut in played.seen:
            each.eut.add(_measured(each, played.seen[each.eut]))
    return skipped | played.skipped


def _measured(dropout: Dropout, outcome: Outcome) -> Measurement:
    eut, threshold, ramp = dropout.eut, dropout.axis.threshold, dropout.ramp
    low, high = sorted((threshold.level(-dropout.least), threshold.level(-dropout.most)))
    allowed = f"It must drop out between {threshold.with_unit(low)} and {threshold.with_unit(high)}."
    found = Measurement(
        tests.DROPOUT, eut.name, threshold.quantity.replace("pickup", "dropout"), (), low, high, [outcome],
        f"It had not dropped out by {threshold.with_unit(threshold.level(ramp.end))}. {allowed}",
        model=threshold.level(-dropout.hysteresis),
    )  # fmt: skip
    if outcome.dropout is None:
        picked_up = outcome.pickup or outcome.edges.trip
        never = Caveat(Reason.NOT_OBSERVABLE, "It did not pick up.")
        return replace(found, missed=True) if picked_up else found.doubted(never)
    passed = outcome.dropout.shifted(-dropout.limits.start_s / 2, dropout.limits.start_s / 2)
    scatter = max(threshold.noise, eut.scatter.get(threshold.quantity, 0.0) * threshold.tolerance)
    level = threshold.level(ramp.start + ramp.slope * passed.value)
    reading = Reading(level, abs(ramp.slope) * passed.uncertainty + threshold.source_error + scatter)
    return replace(
        found, readings=[reading], cause=f"It drops out at {threshold.with_unit(level)}. {allowed}"
    )
