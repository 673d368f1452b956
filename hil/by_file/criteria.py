"""Takes the shots and limits of a dry run, so that an export can be judged without planning again."""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from hil.by_file.manifest import Criterion, ExportedShot, PickupRamp, RelayPlan, StageLimits, Window
from hil.codes import Gap, Reason, tests
from hil.engine.expectation import Expectations
from hil.engine.measurement import Measurement
from hil.engine.outline import outline
from hil.engine.position import Position
from hil.engine.shot import Outcome, Shot
from hil.methods.axis import TIMER_SCATTER
from hil.methods.operate_time import trips_of
from hil.methods.pickup import Search
from hil.methods.release import least_pulse_s
from hil.methods.stage import Stage, frequency_stages
from hil.record.entries import Note, Setting
from hil.relay import Relay
from hil.verdict import Caveat, Verdict

_FROM_RESULTS = (Gap.SMALL_ERROR, Gap.CONTACT_RELEASE, Gap.FIRST_OPERATION, Gap.SETTINGS)
_NOT_BY_FILE = Caveat(
    Reason.NOT_OBSERVABLE, "this test needs more than the trip times of files that are fixed beforehand"
)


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
    stages = frequency_stages(relay)
    criteria = [_criterion(each, {x.name for x in stages}) for each in position.results.measurements]
    for element in stages:
        stage = Stage.as_set(relay, element)
        limits[element.name] = StageLimits.model_validate(vars(stage.limits) | {"delay": str(element.delay)})
        own = [each for each in criteria if each.element == element.name]
        steps = next((each.windows[: 2 if stage.quick else 1] for each in own if each.kind == "steps"), [])
        far = next((each.windows[0] for each in own if each.test == tests.FAR_STEP.code), None)
        start = Criterion(test=tests.STAGE.code, element=element.name, quantity="trips", kind="first")
        how = {"windows": steps, "control": far} if steps else {"reason": own[0].reason, "why": own[0].why}
        first.append(start.model_copy(update=how))
    rest = [each for each in criteria if each.test != tests.STAGE.code or each.element not in limits]
    return RelayPlan(
        criteria=first + _with_two_closings(rest, position),
        limits=limits, least_pulse_s=least_pulse_s(relay), checklist=list(checklist),
        by_checklist=position.results.by_checklist,
        notes=[each for each in position.log.run.notes if each.gap not in _FROM_RESULTS],
    )  # fmt: skip


def _with_two_closings(criteria: list[Criterion], position: Position) -> list[Criterion]:
    """Any two closings show that the contact opens, so that check seldom needs shots of its own."""
    closings = [entry for _, entry in position.log.played if entry.model.latest_s is not None]
    cited = {window.shot for each in criteria for window in each.windows}
    own = [each for each in closings if each.number not in cited]
    wanted = max(2 - (len(closings) - len(own)), 0)
    windows = [Window(shot=x.number, event_s=x.event_s, end_s=x.duration_s) for x in own[::-1][:wanted]]
    return [
        each.model_copy(update={"windows": windows}) if each.kind == "opens" else each for each in criteria
    ]


def left_out(position: Position) -> Iterator[Note]:
    """What the dry run could measure, and files cannot."""
    for found in position.results.measurements:
        if not found.skipped and _criterion(found, ()).kind == "skipped":
            text = f'"{found.test.name}" of {found.element}: {_NOT_BY_FILE.text}.'
            yield Note(relay=position.relay.name, text=text, untested=True, gap=Gap.LEFT_OUT)


def renumbered(plan: RelayPlan, numbers: Mapping[int, int]) -> RelayPlan:
    """With each shot's number in the export, in place of its number in the dry run."""

    def moved(window: Window | None) -> Window | None:
        return window and window.model_copy(update={"shot": numbers[window.shot]})

    criteria = [
        each.model_copy(update={"windows": list(map(moved, each.windows)), "control": moved(each.control)})
        for each in plan.criteria
    ]
    return plan.model_copy(update={"criteria": criteria})


def _window(outcome: Outcome, trips: bool | None = None) -> Window:
    end_s = outcome.event_s + outcome.length_s
    return Window(shot=outcome.number, event_s=outcome.event_s, end_s=end_s, trips=trips)


def _criterion(found: Measurement, stages: Container[str]) -> Criterion:
    test, outcomes = found.test, [each for each in found.shots if isinstance(each, Outcome)]
    why = found.skipped or found.if_inside
    how: dict[str, Any] | None
    if test == tests.CONTACT_OPENS and not why:
        how = {"kind": "opens"}
    elif found.skipped or not outcomes:
        how = {"kind": "skipped" if found.skipped else "unsettled" if why else "shown"}
    elif how := _from_closings(found, outcomes, found.element in stages):
        how.setdefault("windows", [_window(each) for each in outcomes])
    else:
        how, why = {"kind": "skipped"}, _NOT_BY_FILE
    how |= {"reason": why.reason, "why": why.text} if why else {}
    how |= {} if test.code in tests.BY_CODE else {"label": test.label, "group": test.group}
    return Criterion(
        test=test.code, point=dict(test.point), element=found.element, quantity=found.quantity,
        listed=found.listed, **how,
    )  # fmt: skip


def _from_closings(found: Measurement, outcomes: Sequence[Outcome], of_stage: bool) -> dict[str, Any] | None:
    """How to make this measurement from each shot's first closing. None if that is not enough."""
    basis = found.basis
    if isinstance(basis, Search):
        return {"kind": "pickup", "ramp": _ramp(basis)} if basis.ramp else None
    if found.quantity == "operate_s":
        if of_stage and found.test == tests.STEP_TIME:
            return {"kind": "steps"}
        if of_stage and found.test == tests.RAMP_TIME:
            return {"kind": "time", "crossing_s": basis}
        pairs = zip(found.readings, trips_of(outcomes), strict=False)
        wider_s = max((judged.uncertainty - seen.uncertainty for judged, seen in pairs), default=0.0)
        return {"kind": "within", "limits_s": (found.low, found.high), "wider_s": round(wider_s, 6)}
    if found.quantity != "trips" or found.low != found.high or found.tolerated:
        return None
    if found.comparison == Verdict.PASS and any(each.tripped != bool(found.low) for each in outcomes):
        return {"kind": "each", "windows": [_window(each, each.tripped) for each in outcomes]}
    control = outcomes[0].control and _window(outcomes[0].control)
    how = {"kind": "trip" if found.low else "hold", "cause": found.cause, "control": control}
    if of_stage:  # whose doubts depend on its operate times
        return how | {"dip_s": basis}
    return how | {"excuse": found.if_outside and (found.if_outside.reason, found.if_outside.text)}


def _ramp(search: Search) -> PickupRamp:
    threshold, ramp = search.threshold, search.ramp
    assert ramp
    return PickupRamp(
        setting_hz=threshold.setting, tolerance_hz=threshold.tolerance, direction=threshold.direction,
        start_hz=ramp.start, end_hz=ramp.end, length_s=ramp.length_s, noise_hz=threshold.noise,
        source_error_hz=threshold.source_error, timer_scatter=TIMER_SCATTER,
        scatter=search.eut.scatter[threshold.quantity] if len(search.readings) == 1 else 0.0,
        lag_s=None if search.operate else (search.lag.low, search.lag.high),
    )  # fmt: skip
