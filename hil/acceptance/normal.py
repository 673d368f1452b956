"""Normal frequency, held: no stage that nobody approved may shed load there."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hil.acceptance.panel import Panel, Subject
from hil.acceptance.stage import RAMP_HZ_PER_S, Stage, frequency_stages
from hil.relay import Relay
from hil.runner import Outcome, Session, Shot, Unplayable, checks
from profiles.program import Program

_NAME = "no trip at normal frequency"
_NOMINAL_S = 16.0
_TOWARDS_STAGES_S = 65.0  # anti-stall stages wait up to a minute
_WITH_SETTINGS_S = 0.5
_OTHER_SIDE_HZ = 0.2
_ARMING_HZ = 0.05


class _Hold(NamedTuple):
    hz: float
    length_s: float


def hold_normal(panel: Panel, subjects: Sequence[Subject]) -> None:
    """`subjects` are all the stages of each relay. One shot goes up from nominal, and one down."""
    stages: dict[Session, list[Stage]] = {}
    for subject in subjects:
        stages.setdefault(subject.session, []).append(subject.stage)
    nominal = _Hold(float(subjects[0].stage.relay.nominal_hz), _NOMINAL_S)
    held: dict[Session, list[tuple[list[_Hold], Outcome]]] = {session: [] for session in stages}
    for sign, first in ((+1, [nominal]), (-1, [])):
        wanted = {
            session: holds
            for session, own in stages.items()
            if (holds := first + _furthest(own, sign))
            and (not _searched(session) or any(each.sign == sign for each in own))
        }
        for session, played in _play(panel, subjects[0], wanted).items():
            held[session].append(played)
    # Where the settings were searched, the way down may have been the only shot, and ruled out.
    left = {session: [nominal] for session, both in held.items() if not both and _searched(session)}
    for session, played in _play(panel, subjects[0], left).items():
        held[session].append(played)
    for session, both in held.items():
        if both:
            _judge(session, both)


def _searched(session: Session) -> bool:
    """Whether the relay's settings show every stage, so that no long hold need look for one."""
    found = session.as_found.stages if session.as_found else {}
    read = session.rehearsing or all(each.name in found for each in frequency_stages(session.relay))
    return session.abilities.reads_every_stage and read


def _furthest(stages: Sequence[Stage], sign: int) -> list[_Hold]:
    """Just short of the first stage on that side."""
    own = [each for each in stages if each.sign == sign]
    if not own:
        return [_Hold(stages[0].relay.nominal_hz + sign * _OTHER_SIDE_HZ, _NOMINAL_S)]
    nearest = min(own, key=lambda each: sign * each.centre_hz)
    clear_hz = 2.5 * nearest.tolerance_hz
    return [_Hold(nearest.hz(-clear_hz), _TOWARDS_STAGES_S)] if -nearest.nominal_offset_hz > clear_hz else []


def _play(
    panel: Panel, first: Subject, wanted: Mapping[Session, list[_Hold]]
) -> dict[Session, tuple[list[_Hold], Outcome]]:
    """Each relay's holds as played, and its outcome up to the end of the last one."""
    nominal_hz = first.stage.relay.nominal_hz
    lengths_s: dict[float, float] = {}
    for session, holds in wanted.items():
        read = _searched(session)
        for hz, length_s in holds:
            lengths_s[hz] = max(lengths_s.get(hz, 0.0), _WITH_SETTINGS_S if read else length_s)
    relays = [session.relay for session in wanted]
    program, ends_s = panel.lead_in(first, nominal_hz).mark(), {}
    if lengths_s.get(nominal_hz, 0.0) > _WITH_SETTINGS_S:  # some stages arm only once they have seen health
        for hz in (nominal_hz - _ARMING_HZ, nominal_hz + _ARMING_HZ):
            program = _towards(program, hz, relays).step(0.3, hz=hz)
    for hz in sorted(lengths_s, key=lambda hz: abs(hz - nominal_hz)):
        program = _towards(program, hz, relays).step(lengths_s[hz], hz=hz)
        ends_s[hz] = program.duration_s
    shot, shots = Shot("normal frequency", program), {}
    for session, holds in wanted.items():
        due_s = session.expected(shot, None).earliest_s
        if due_s is not None and program.event_s + due_s < ends_s[holds[-1].hz]:
            session.untested(
                "A long hold near the first stage: an approved element may trip on the way there."
            )
        else:
            shots[session] = shot
    played = {}
    for session, outcome in panel.company.shoot(shots).items():
        if isinstance(outcome, Unplayable):
            session.add(checks.not_run(_NAME, None, "trips", outcome.reason))
            continue
        end_s = ends_s[wanted[session][-1].hz]
        holds = [_Hold(hz, lengths_s[hz]) for hz in ends_s if ends_s[hz] <= end_s]
        played[session] = holds, outcome.between(program.event_s, end_s)
    return played


def _towards(program: Program, hz: float, relays: Iterable[Relay]) -> Program:
    """A rate-of-change element would take a step for a slope, so it gets a ramp well under its pickup."""
    pickups = [
        each.operating_quantity(relay).pickup
        for relay in relays
        for each in relay.enabled_elements
        if each.type == "81R"
    ]
    change_hz = abs(hz - program.segments[-1].end_hz)
    if not (pickups and change_hz):
        return program
    return program.ramp(round(change_hz / min(RAMP_HZ_PER_S, min(pickups) / 4), 3), hz=hz)


def _judge(session: Session, played: Sequence[tuple[list[_Hold], Outcome]]) -> None:
    spans = [
        f"{holds[0].hz:g}" + f" to {holds[-1].hz:g}" * (len(holds) > 1) for holds, each in played if each.trip
    ]
    cause = f"The frequency was {' or '.join(spans)} Hz: a pickup is off, or an unapproved stage is on."
    session.add(checks.holds(_NAME, [outcome for _, outcome in played], cause=cause))
    if _searched(session):
        return session.untested(
            "A long hold at normal frequency: its settings were searched for unapproved stages instead."
        )
    held = ", ".join(f"{length_s:g} s at {hz:g} Hz" for holds, _ in played for hz, length_s in holds)
    return session.untested(
        f"Unapproved stages: this bench cannot read all the relay's stages, so it was held for {held}. "
        "A stage that is slower, or set beyond the first approved one, would go unseen."
    )
