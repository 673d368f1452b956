"""Normal frequency, held: no stage that nobody approved may shed load there."""

from hil.acceptance.panel import Panel, Subject
from hil.runner import Shot, Unplayable, checks

_NAME = "no trip at normal frequency"
_NOMINAL_S = 16.0
_TOWARDS_STAGES_S = 65.0  # anti-stall stages wait up to a minute
_WITH_SETTINGS_S = 0.5
_OTHER_SIDE_HZ = 0.2


def hold_normal(panel: Panel, subjects: list[Subject]) -> None:
    """`subjects` are all the stages of one relay."""
    session, stages = subjects[0].session, [each.stage for each in subjects]
    nominal_hz = session.relay.nominal_hz
    holds = [(float(nominal_hz), _NOMINAL_S)]
    for sign in (+1, -1):
        nearest = min(
            (each for each in stages if each.sign == sign),
            key=lambda each: sign * each.centre_hz,
            default=None,
        )
        if nearest is None:
            holds.append((nominal_hz + sign * _OTHER_SIDE_HZ, _NOMINAL_S))
        elif -nearest.nominal_offset_hz > 2.5 * nearest.tolerance_hz:
            holds.append((nearest.hz(-2.5 * nearest.tolerance_hz), _TOWARDS_STAGES_S))
    program = panel.lead_in(subjects[0], nominal_hz).mark()
    ends_s = []
    for hz, length_s in holds:
        # In small steps, which no rate-of-change element takes for a slope.
        steps = (
            1 + int(abs(hz - program.segments[-1].end_hz) / 0.2)
            if len(session.relay.enabled_elements) > len(stages)
            else 1
        )
        from_hz = program.segments[-1].end_hz
        for number in range(1, steps):
            program = program.step(0.5, hz=round(from_hz + (hz - from_hz) * number / steps, 3))
        program = program.step(_WITH_SETTINGS_S if session.as_found else length_s, hz=hz)
        ends_s.append(program.duration_s - program.event_s)
    shot = Shot("normal frequency", program)
    if session.expected(shot, None).earliest_s is not None:
        return session.untested(
            "Normal frequency held for long: an approved element may trip on the way there."
        )
    try:
        outcome = session.shoot(shot)
    except Unplayable as refused:
        return session.add(checks.not_run(_NAME, None, "trips", refused.reason))
    tripped_s = outcome.trip.value if outcome.trip else 0.0
    at_hz = next(
        (hz for (hz, _), end_s in zip(holds, ends_s, strict=True) if tripped_s <= end_s), holds[-1][0]
    )
    cause = f"The frequency was {at_hz:g} Hz: a stage is set there, which the approved settings do not have."
    session.add(checks.holds(_NAME, [outcome], cause=cause))
    if session.as_found:
        return session.untested(
            "Normal frequency held for long: the settings read from the relay stood in for that."
        )
    held = ", ".join(f"{length_s:g} s at {hz:g} Hz" for hz, length_s in holds)
    return session.untested(
        f"The relay's settings could not be read. It was held for {held}; a stage that nobody "
        "approved would go "
        "unseen if it is slower than that, or lies beyond the first approved one."
    )
