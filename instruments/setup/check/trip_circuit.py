"""One shot that must trip, and what it means if no trip is seen."""

from collections.abc import Iterator
from dataclasses import replace

from hil.bench import Bench
from hil.errors import BenchError
from hil.record.entries import Band
from hil.relay import Relay
from hil.runner.bench_player import BenchPlayer
from hil.runner.contact import TIMER_MARGIN_S
from hil.runner.expectation import Expectations
from hil.runner.player import Abilities
from hil.runner.proof import proof_shot
from hil.runner.shot import Shot
from instruments.setup.check.finding import Finding, loaded
from profiles.program import Program, Stimulus

_SUBJECT = "trip circuit"
_RECOVERY_S = 2.0


def check_trip_circuit(bench: Bench, relay: Relay) -> Iterator[Finding]:
    refusal, expectations = Abilities.of(bench).refusal, Expectations(relay)
    shot = proof_shot(relay, expectations, lambda shot: not refusal(shot.stimulus))
    if shot is None or not isinstance(program := shot.stimulus, Program):
        yield Finding(_SUBJECT, "problem", "This bench can play no plain step that must trip these settings.")
        return
    band, last = expectations.band(shot, None), program.segments[-1]
    step = f"a step to {last.end_hz:g} Hz, {last.end_v:g} V"
    step += f", {last.current_a:g} A" if last.current_a else ""
    time_s = _by_timer(bench, program) if bench.timer else _by_link(bench, relay, shot, band)
    if time_s is not None and time_s > 0:
        seen = "The timer saw the contact move" if bench.timer else "The link showed a trip"
        yield Finding(_SUBJECT, "ok", f"{seen} {time_s:.3f} s after {step}.")
    elif time_s is not None:
        advice = "check the contact's polarity, and the relay's settings"
        yield Finding(_SUBJECT, "problem", f"A trip came on healthy voltage, before {step}: {advice}.")
    elif bench.timer and _moves_on_recovery(bench, program):
        advice = "use a normally open contact, or change the key 'contact' in [timer]"
        cause = "The contact polarity is wrong: its edge comes as the relay resets"
        yield Finding(_SUBJECT, "problem", f"{cause}; {advice}.")
    elif bench.link is None:
        advice = "If the relay shows a trip, the trip wire is open or the start cable is off"
        yield Finding(_SUBJECT, "problem", f"No trip on {step}. {advice}; if not, check the voltage leads.")
    elif bench.timer and _by_link(bench, relay, shot, band) is not None:
        advice = "check it, its wetting voltage and the output's equation, then the start cable"
        cause = "The trip wire is open: the relay tripped, but the timer saw nothing"
        yield Finding(_SUBJECT, "problem", f"{cause}; {advice}.")
    else:
        advice = "check its settings and its trip equation"
        yield Finding(_SUBJECT, "problem", f"The relay did not trip on {step}: {advice}.")


def _by_timer(bench: Bench, stimulus: Stimulus) -> float | None:
    """Seconds from the event to the edge, if it came while the stimulus lasted."""
    if bench.timer is None:
        raise BenchError("this bench has no timer")
    with loaded(bench, stimulus):
        bench.timer.arm(stimulus.duration_s + TIMER_MARGIN_S)
        bench.source.start()
        time_s = bench.timer.read()
    return None if time_s is None or time_s > stimulus.duration_s else time_s - stimulus.event_s


def _by_link(bench: Bench, relay: Relay, shot: Shot, band: Band) -> float | None:
    seen, _ = BenchPlayer(replace(bench, timer=None), relay).play(replace(shot, meter=False), band)
    trips = [seen.contact, *(edges.trip for edges in seen.elements.values())]
    return min((trip.value - shot.stimulus.event_s for trip in trips if trip), default=None)


def _moves_on_recovery(bench: Bench, program: Program) -> bool:
    """Trip the relay, then let it reset: a contact of the other polarity gives its edge only then."""
    healthy = program.segments[0]
    longer = program.mark().step(_RECOVERY_S, hz=healthy.end_hz, volts=healthy.end_v, amps=healthy.current_a)
    time_s = None if Abilities.of(bench).refusal(longer) else _by_timer(bench, longer)
    return time_s is not None and time_s > 0
