"""Takes the shots and limits of a dry run, so that an export can be judged without planning again."""

from collections.abc import Sequence
from typing import Any

from hil.by_file.manifest import Criterion, ExportedShot, PickupRamp, RelayPlan, StageLimits, Window
from hil.codes import Gap, tests
from hil.engine.expectation import Expectations
from hil.engine.measurement import Measurement
from hil.engine.outline import outline
from hil.engine.position import Position
from hil.engine.shot import Outcome, Shot
from hil.methods.axis import TIMER_SCATTER
from hil.methods.pickup import Search
from hil.methods.release import least_pulse_s
from hil.methods.stage import Stage, frequency_stages
from hil.record.entries import Setting
from hil.relay import Relay

_FROM_RESULTS = (Gap.SMALL_ERROR, Gap.CONTACT_RELEASE, Gap.FIRST_OPERATION, Gap.SETTINGS)


def described(number: int, shot: Shot, relay: Relay, model: Expectations) -> ExportedShot:
    bands = {name: model.band(shot, name or None) for name in ("", *(x.name for x in relay.enabled_elements))}
    return ExportedShot(
        number=number, relay=relay.name, key=shot.key, name=shot.name, element=shot.element,
        duration_s=shot.stimulus.duration_s, event_s=shot.stimulus.event_s,
        outline=outline(shot.stimulus, relay), stays_tripped=model.stays_tripped(shot),
        models={name: band for name, band in bands.items() if band.earliest_s is not None},
    )  # fmt: skip


def stored_plan(position: Position, checklist: Sequence[Setting]) -> RelayPlan:
    relay, limits, first = position.relay, {}, []
    criteria = [_criterion(each) for each in position.results.measurements]
    for element in frequency_stages(relay):
        stage = Stage.as_set(relay, element)
        limits[element.name] = StageLimits.model_validate(vars(stage.limits) | {"delay": str(element.delay)})
        own = [each for each in criteria if each.element == element.name]
        steps = next((each.windows[: 2 if stage.quick else 1] for each in own if each.kind == "steps"), [])
        far = next((each.windows[0] for each in own if each.test == tests.FAR_STEP.code), None)
        start = Criterion(test=tests.STAGE.code, element=element.name, quantity="trips", kind="first")
        how = {"windows": steps, "control": far} if steps else {"reason": own[0].reason, "why": own[0].why}
        first.append(start.model_copy(update=how))
    return RelayPlan(
        criteria=first + [each for each in criteria if each.test != tests.STAGE.code], limits=limits,
        least_pulse_s=least_pulse_s(relay), checklist=list(checklist),
        notes=[each for each in position.log.run.notes if each.gap not in _FROM_RESULTS],
    )  # fmt: skip


def _window(outcome: Outcome) -> Window:
    return Window(shot=outcome.number, event_s=outcome.event_s, end_s=outcome.event_s + outcome.length_s)


def _criterion(found: Measurement) -> Criterion:
    outcomes, basis = [each for each in found.shots if isinstance(each, Outcome)], found.basis
    how: dict[str, Any]
    if why := found.skipped or (None if outcomes else found.if_inside):
        how = {"kind": "skipped" if found.skipped else "unsettled", "reason": why.reason, "why": why.text}
    elif not outcomes:
        how = {"kind": "shown"}
    elif isinstance(basis, Search):
        threshold, ramp = basis.threshold, basis.ramp_over(*basis.whole)
        stored = PickupRamp(
            setting_hz=threshold.setting, tolerance_hz=threshold.tolerance, direction=threshold.direction,
            start_hz=ramp.start, end_hz=ramp.end, length_s=ramp.length_s, noise_hz=threshold.noise,
            source_error_hz=threshold.source_error, timer_scatter=TIMER_SCATTER,
        )  # fmt: skip
        how = {"kind": "pickup", "ramp": stored}
    elif found.quantity == "operate_s":
        how = {"kind": "steps"} if found.test == tests.STEP_TIME else {"kind": "time", "crossing_s": basis}
    else:
        control = outcomes[0].control and _window(outcomes[0].control)
        kind = "trip" if found.low else "hold"
        how = {"kind": kind, "cause": found.cause, "dip_s": basis, "control": control}
    return Criterion(
        test=found.test.code, point=dict(found.test.point), element=found.element, quantity=found.quantity,
        windows=[_window(each) for each in outcomes], listed=found.listed, **how,
    )  # fmt: skip
