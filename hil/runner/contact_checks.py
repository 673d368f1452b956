"""The trip contact itself: its lag, its pulse, chatter and release, and which elements reach it."""

from collections.abc import Iterable, Iterator, Sequence

from hil.bench import FoundSettings
from hil.record.entries import Check, Note, ShotEntry
from hil.relay import Relay
from hil.runner import checks
from hil.runner.attribution import Attribution
from hil.runner.player import Abilities
from hil.verdict import Reading, Verdict, judge

LAG = "contact's lag behind the relay's trip bit"
NOT_AS_FOUND = (
    "The contact's first operation after standing idle: it had closed before the first shot, as a 27 does "
    "on a dead bus, or that shot did not count."
)


def missed_as_found(shots: Sequence[ShotEntry]) -> bool:
    if not shots:
        return False
    seen = shots[0].observation
    return (
        seen.closed_before
        or bool(shots[0].void)
        or bool(seen.contact and seen.contact.value < shots[0].event_s)
    )


def stuck() -> Check:
    return Check(
        name="contact opens again", element=None, quantity="trips", verdict=Verdict.INCONCLUSIVE,
        cause="The contact was closed before a shot, or closed once and never again. If it is latched or "
        "drives a lockout, time a self-resetting output, or allow reset_targets on the relay link. If not, "
        "check the voltage leads, the start cable and the trip wire; if they are sound, the contact is "
        "welded or failing.",
    )  # fmt: skip


def lag(relay: Relay, shots: Sequence[ShotEntry]) -> Check | Note | None:
    lags = [(each.observation.contact_lag, each.number) for each in shots if each.observation.contact_lag]
    if not lags:
        return None
    limit_s = relay.tolerance.contact.seconds(relay.nominal_hz)
    reading, number = max(lags, key=lambda pair: pair[0].low)
    if judge(reading, None, limit_s) == Verdict.INCONCLUSIVE:
        if min(each.uncertainty for each, _ in lags) > limit_s / 4:
            text = "The contact's lag behind the relay's trip bit: this link is too slow to resolve it."
            return Note(text=text, untested=True)
        reading, number = max(lags, key=lambda pair: pair[0].low if pair[0].high > limit_s else 0.0)
    cause = f"The contact closes {reading.value * 1000:.0f} ms after the relay says that it has tripped."
    return checks.value(LAG, None, "lag_s", reading, None, limit_s, cause=cause).model_copy(
        update={"shots": [number]}
    )


def pulse(relay: Relay, length: Reading, shots: Sequence[int]) -> Check:
    least_s = relay.tolerance.pulse.seconds(relay.nominal_hz)
    cause = f"The contact opens again after {length.value * 1000:.0f} ms, too soon to trip a breaker."
    check = checks.value("contact stays closed", None, "pulse_s", length, least_s, None, cause=cause)
    return check.model_copy(update={"shots": list(shots)})


def chatter(reclosings: int, shots: Sequence[int]) -> Check:
    cause = "The contact opens and closes again while the relay should be holding it."
    check = checks.value(
        "contact does not chatter", None, "reclosings", Reading(reclosings, 0), 0, 0, cause=cause
    )
    return check.model_copy(update={"shots": list(shots)})


def shortest_pulse(relay: Relay, shots: Iterable[ShotEntry]) -> Check | None:
    """From whichever shots happened to show the contact, or the relay's logged trip bit, opening again."""
    pulses = [
        (Reading(moves_s[1] - moves_s[0], 2 * seen.contact.uncertainty), each.number)
        for each in shots
        if (seen := each.observation).contact and len(moves_s := seen.moves_s or seen.output_moves_s) > 1
    ]
    if not pulses:
        return None
    length, number = min(pulses, key=lambda pair: pair[0].value)
    return pulse(relay, length, [number])


def reach(
    relay: Relay, abilities: Abilities, attribution: Attribution, as_found: FoundSettings | None
) -> Iterator[Check]:
    """An element that only its own bit vouches for may close nothing."""
    for element in relay.enabled_elements:
        name = element.name
        found = as_found.stages.get(name) if as_found else None
        tested = name in attribution.shown_on_contact | attribution.seen_by_bit
        verdict, cause = Verdict.INCONCLUSIVE, ""
        if tested and (logic := element.unfollowed_logic or (found and found.unfollowed_logic)):
            cause = f"{name} is not shown to reach its output through this logic: {logic}"
        elif not tested or name in attribution.shown_on_contact:
            continue
        elif found and found.reaches_trip is False:
            continue  # it has failed as found
        elif found and found.reaches_trip:
            verdict, cause = Verdict.PASS, "By the relay's own equation; no shot could show it alone."
        elif abilities.contact_of(relay, name) is None:
            cause = (
                f"Only the bit of {name} was seen: no timer input watches its output. Wire one, and name it "
                "under [inputs] in the bench file."
            )
        else:
            cause = (
                f"Another element always closed the contact first, so nothing shows that {name} closes it. "
                "Give it an output of its own, test it with the others off, or use a link that reads the "
                "trip equation."
            )
        yield Check(name="reaches its contact", element=name, quantity="trips", verdict=verdict, cause=cause)


def unseen(
    relay: Relay,
    abilities: Abilities,
    attribution: Attribution,
    shots: Sequence[ShotEntry],
    release_seen: str | None,
) -> Iterator[str]:
    """What this bench could not show of the contacts."""
    yield from abilities.not_tested
    if not abilities.timer:
        yield "The trip contact itself: with no timer, every time is the relay's own word."
        return
    if release_seen != "contact":
        said = "; the relay's log of its trip bit stood in" if release_seen else ""
        yield f"The contact's pulse, chatter and release: only its closing was timed{said}."
    if not any(each.observation.contact_lag for each in shots):
        yield "The contact's own lag: with no trip bit beside it, only the whole operate time was judged."
    if names := ", ".join(sorted(attribution.seen_by_bit & abilities.unwatched(relay))):
        yield f"The output contacts of {names}: no timer watches them, so the times are the relay's own word."
