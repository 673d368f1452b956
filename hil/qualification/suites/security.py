"""The disturbances of the requirements file. One shot serves every element that it concerns."""

from collections.abc import Sequence
from dataclasses import replace

from hil.errors import InputError
from hil.model import expect
from hil.model.elements import Element, FrequencyStage
from hil.model.elements.current import CurrentDetector
from hil.plans import base_of, judging
from hil.qualification import remedy
from hil.qualification.requirements import Disturbance, Requirements
from hil.qualification.states import fitted
from hil.qualification.trial import own_outcome
from hil.relay import Relay
from hil.runner import Outcome, Session, Shot, Unplayable, checks
from profiles.program import Stimulus

_EXPOSED = (
    "That fails nothing, since its terminals saw a real excursion. "
    "If this can happen where it is installed, change its delay or its supervision."
)


def run(session: Session, elements: Sequence[Element], requirements: Requirements) -> None:
    for disturbance in requirements.disturbances:
        if not disturbance.field_case:
            _play_for(session, elements, requirements, disturbance)
    if not session.rehearsing and _validation_is_idle(session, elements, requirements):
        session.untested(
            "The validation of frequency readings: as set, the relay would hold without it on every "
            "disturbance that this bench played."
        )


def _validation_is_idle(session: Session, elements: Sequence[Element], requirements: Requirements) -> bool:
    relay = session.relay
    watched = [each for each in elements if each.times_crossings]
    if not watched or not relay.chain.validation:
        return False
    chain = relay.measurement.model_copy(update={"validation": False, "hold_s": 0.0})
    unchecked = relay.model_copy(update={"measurement": chain, "fitted": None})
    for disturbance in requirements.disturbances:
        if holding := [each for each in watched if each.type in disturbance.hold]:
            stimulus = _stimulus(relay, session.seed, disturbance, holding[0])
            if not session.abilities.refusal(stimulus):
                expected = expect(unchecked, stimulus)
                if any(expected[each.name].latest_s is not None for each in holding):
                    return False
    return True


def run_field_cases(session: Session, elements: Sequence[Element], requirements: Requirements) -> None:
    cases = [each for each in requirements.disturbances if each.field_case]
    outcomes = [_play_for(session, elements, requirements, case) for case in cases]
    for element in elements:
        if isinstance(element, FrequencyStage) and element.type == "81U":
            played = [
                remedy.Played(case, seen[element.name].tripped)
                for case, seen in zip(cases, outcomes, strict=True)
                if element.name in seen
            ]
            if played and not session.rehearsing:
                session.add(remedy.advice(session.relay, element, played))


def _play_for(
    session: Session, elements: Sequence[Element], requirements: Requirements, disturbance: Disturbance
) -> dict[str, Outcome]:
    concerned = [element for element in elements if disturbance.concerns(element)]
    apart = disturbance.per_unit_of == "pickup"
    outcomes: dict[str, Outcome] = {}
    for group in [[each] for each in concerned] if apart else filter(None, [concerned]):
        try:
            stimulus = _stimulus(session.relay, session.seed, disturbance, group[0])
        except InputError as error:
            raise InputError(f"{requirements.place(disturbance)}: for {group[0].name}: {error}") from None
        outcomes |= _play(session, disturbance, stimulus, group)
    return outcomes


def _stimulus(relay: Relay, seed: int, disturbance: Disturbance, element: Element) -> Stimulus:
    base = base_of(relay, seed=seed)
    if disturbance.per_unit_of == "pickup" and isinstance(element, CurrentDetector):
        base = replace(base, nominal_a=element.pickup_a(relay))
    load_a = disturbance.load.secondary(relay.nominal_a) if disturbance.load else 0.0
    return fitted(disturbance.stimulus(base), relay, load_a)


def _play(
    session: Session, disturbance: Disturbance, stimulus: Stimulus, elements: Sequence[Element]
) -> dict[str, Outcome]:
    name = f"no trip on {disturbance.name}"
    watched = []
    for element in elements:
        if reason := session.obstacle(Shot(disturbance.name, stimulus, element.name)):
            session.add(checks.not_run(name, element.name, "trips", reason))
        else:
            watched.append(element)
    if not watched:
        return {}
    if len(watched) == 1:
        shot = Shot(disturbance.name, stimulus, watched[0].name)
        outcomes = {watched[0].name: session.shoot(shot)}
    else:
        shot = Shot(disturbance.name, stimulus, until="end", watch=tuple(each.name for each in watched))
        outcome = session.shoot(shot)
        outcomes = {each.name: session.watched(shot, outcome, each.name) for each in watched}
    for element in watched:
        try:
            outcomes[element.name] = seen = own_outcome(session, element, shot, outcomes[element.name])
        except Unplayable as refused:
            del outcomes[element.name]
            session.add(checks.not_run(name, element.name, "trips", refused.reason))
        else:
            session.add(
                judging.held(name, [seen], exposure="" if element.type in disturbance.hold else _EXPOSED)
            )
    return outcomes
