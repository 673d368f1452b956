"""Identifies hidden relays from their contacts, and scores each fit on disturbances that it has not seen.

python -m benchmarks.identify [--relays N] [--seed N]. The method was tuned on seeds from 1000 up.
"""

import argparse
import math
import random
import statistics
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

from hil.engine import Position, Shot
from hil.identify import fitted_relay, identification_job
from hil.model import expect
from hil.model.measurement import Design
from hil.parallel import parallel_map
from hil.record.entries import ShotEntry
from hil.relay import Relay
from hil.runner import DryRun, Job, Operator, run
from instruments.benches import simulated
from instruments.sim.relay import PRINCIPLES
from profiles import disturbances
from profiles.disturbances import Base
from profiles.program import Stimulus

INSIDE = "zero-crossings"
OUTSIDE = [name for name in PRINCIPLES if name != INSIDE]
DISTURBANCES = 100
CONTACT_S = 0.004  # the simulated contact's mean delay: the unfitted model is given it


def _spread(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def hidden_relay(seed: int) -> tuple[Relay, Relay, list[str]]:
    """What its file says, what it is, and its habits. The values are not taken from the family's grids."""
    rng = random.Random(f"hidden {seed}")
    hz = rng.choice([60, 60, 50])
    stage = {
        "name": "UF1",
        "type": "81U",
        "pickup": f"{hz - rng.choice([0.5, 0.7, 0.9, 1.2, 1.5])} Hz",
        "delay": rng.choice(["6 cycles", "6 cycles", "0.1 s", "10 cycles", "0.2 s"]),
        "block_below": f"{rng.choice([0.4, 0.5, 0.67, 0.67, 0.8])} pu",
    }
    said = {"name": f"hidden {seed}", "nominal_hz": hz, "element": [stage]}
    validation, principle = rng.random() < 0.6, OUTSIDE[seed // 2 % len(OUTSIDE)] if seed % 2 else INSIDE
    measurement: dict[str, Any] = {
        "frequency_input": rng.choice(["v-clarke", "va", "vab"]),
        "pre_filter": rng.choice(["cosine", "low-pass"]),
        "crossings": rng.choice(["rising", "both"]),
        "min_signal": f"{rng.uniform(5, 25):.1f} %",
        "validation": validation,
        "max_rate": f"{_spread(rng, 6, 40):.1f} Hz/s",
        "max_rate_change": f"{_spread(rng, 2, 20):.1f} Hz/s",
        "max_jitter": f"{_spread(rng, 0.1, 0.8):.2f} Hz",
        "security_counts": rng.randint(1, 4),
        "hold": f"{_spread(rng, 0.04, 0.4) if validation else 0:.3f} s",
        "after_hold": "slide" if validation and rng.random() < 0.3 else "no-reading",
        "post_filter": rng.choice(["none", "mean", "olympic", "iir"]),
        "post_filter_points": rng.randint(3, 7),
        "estimator": rng.choice(["cosine", "fourier", "rms", "peak"]),
        "block_voltage": rng.choice(["input", "lowest", "positive-sequence"]),
        "block_response": f"{rng.choice([0, rng.uniform(0.01, 0.1)]):.3f} s",
    }
    truth = said | {"measurement": measurement, "tolerance": {"frequency_start": "12 cycles"}}
    habits = [name for name in ("noisy", "scatter", "bounce") if rng.random() < 0.4]
    habits += [name for name in ("delay-is-total", "start-up-block") if rng.random() < 0.15]
    return Relay.model_validate(said), Relay.model_validate(truth), [principle, *habits]


def unseen(relay: Relay, seed: int) -> list[Stimulus]:
    """From the catalogue, which identification does not use. A third of them carry harmonics or noise."""
    rng, hz = random.Random(f"unseen {seed}"), relay.nominal_hz
    spread, even = partial(_spread, rng), rng.uniform

    def ring_down(base: Base) -> Stimulus:
        shape = rng.choice(["linear", "exponential"])
        decay_s = spread(0.2, 2) if shape == "linear" else spread(0.1, 0.8)
        how: dict[str, Any] = {"shape": shape, "jump_deg": rng.choice([0, even(-25, 0)])}
        return disturbances.ring_down(base, decay_s=decay_s, slope_hz_per_s=spread(2, 60), **how)

    def motors(base: Base) -> Stimulus:
        return disturbances.motor_run_down(
            base, inertia_s=spread(0.5, 8), flux_decay_s=spread(0.15, 1.5), generation_pct=even(0, 70),
            generation_stays_s=even(0.2, 1), jump_deg=even(-20, 0), duration_s=2.5,
        )  # fmt: skip

    def decline(base: Base) -> Stimulus:
        return disturbances.ramp(base, to_hz=hz - even(1.7, 5), slope_hz_per_s=spread(1, 40), after_s=0.7)

    def reclose(base: Base) -> Stimulus:
        return disturbances.reclose(
            base, dead_time_s=even(0.2, 0.6), decay_s=spread(0.1, 1), slope_hz_per_s=spread(5, 50),
            phases=rng.choice(["ABC", "ABC", "A", "B"]), return_deg=even(-30, 30), after_s=0.6,
        )  # fmt: skip

    def open_line(base: Base) -> Stimulus:
        return disturbances.line_ring_down(base, frequency_hz=hz - spread(1, 14), decay_s=spread(0.1, 0.8))

    def swing(base: Base) -> Stimulus:
        how = {"angle_deg": -even(40, 90), "swing_hz": even(0.8, 2.5)}
        return disturbances.generator_swing(base, duration_s=1.6, **how)

    def field_case(base: Base) -> Stimulus:
        return rng.choice([disturbances.field_case_1, disturbances.field_case_2])(base)

    kinds = [ring_down, motors, decline, reclose, ring_down, motors, ring_down, open_line, swing, field_case]
    stimuli = []
    for number in range(DISTURBANCES):
        base = Base(hz, lead_in_s=round(even(0.8, 0.82), 3), seed=number)
        stimulus = kinds[number % len(kinds)](base)
        if number % 6 == 1:
            stimulus = disturbances.noise(stimulus, base, level_pct=0.2)
        elif number % 6 == 4:
            stimulus = disturbances.harmonics(stimulus, base, levels_pct={3: 2.0, 5: 3.0})
        stimuli.append(stimulus)
    return stimuli


@dataclass(frozen=True)
class Score:
    right: float  # trip or hold
    trips: int
    missed: int  # of the trips
    errors_s: list[float]  # where both trip
    in_band: float
    band_s: float  # the median width, where it must trip


def score(relay: Relay, stimuli: Sequence[Stimulus], seen_s: Sequence[float | None], later_s: float) -> Score:
    pairs = [(expect(relay, each)["UF1"], trip_s) for each, trip_s in zip(stimuli, seen_s, strict=True)]
    trips = [(band.nominal.trip_s, trip_s) for band, trip_s in pairs if trip_s is not None]
    return Score(
        statistics.fmean((band.nominal.trip_s is None) == (trip_s is None) for band, trip_s in pairs),
        len(trips),
        sum(model_s is None for model_s, _ in trips),
        [abs(model_s + later_s - trip_s) for model_s, trip_s in trips if model_s is not None],
        statistics.fmean(
            band.latest_s is None
            if trip_s is None
            else (band.earliest_s or math.inf) <= trip_s <= (band.latest_s or math.inf)
            for band, trip_s in pairs
        ),
        _median(band.latest_s - band.earliest_s for band, _ in pairs if band.latest_s and band.earliest_s),
    )


def _median(values: Iterable[float]) -> float:
    return statistics.median(list(values) or [math.inf])


class _Stopwatch(Operator):
    """CPU time from one shot to the next. That of the simulated instruments is in it."""

    def __init__(self) -> None:
        self.marks_s: list[float] = []

    def played(self, shot: ShotEntry) -> None:
        if not shot.name.startswith("predicted"):
            self.marks_s.append(time.process_time())


@dataclass(frozen=True)
class Trial:
    seed: int
    principle: str
    accepted: bool  # a relay with no fit is scored with its unfitted model
    shots: int
    cpu_s: float
    longest_choice_s: float
    bench_s: float
    scores: dict[str, Score]


def trial(seed: int) -> Trial:
    said, truth, habits = hidden_relay(seed)
    bench = simulated("sim:no-link", actual={said.name: truth}, habits=habits, seed=seed, spread=0.5)
    began_s, watch = time.process_time(), _Stopwatch()
    record = DryRun(identification_job(said), bench, seed).run(operator=watch)
    cpu_s, fitted = time.process_time() - began_s, fitted_relay(record)
    stimuli, seen_s = unseen(said, seed), list[float | None]()

    def play(position: Position) -> None:
        for stimulus in () if position.dry_run else stimuli:
            trip = position.shoot(Shot("unseen", stimulus)).trip
            seen_s.append(trip.value + stimulus.event_s if trip else None)

    run(Job("run", [said], play), bench)
    designs = [
        score(said.model_copy(update={"design": each}), stimuli, seen_s, CONTACT_S)
        for each in get_args(Design)
    ]
    best = max(designs, key=lambda each: each.right)
    scores = {
        "fitted": score(fitted, stimuli, seen_s, 0.0) if fitted else designs[0],
        "unfitted": designs[0],
        "best design": replace(best, errors_s=min((each.errors_s for each in designs), key=_median)),
    }
    longest_s = max(later - sooner for sooner, later in zip(watch.marks_s, watch.marks_s[1:], strict=False))
    return Trial(
        seed, habits[0], bool(fitted), record.shot_count, cpu_s, longest_s, record.bench_time_s, scores
    )


def summary(label: str, scores: Sequence[Score]) -> str:
    rights, bands = [each.right for each in scores], [each.in_band for each in scores]
    missed = sum(each.missed for each in scores) / sum(each.trips for each in scores)
    error_s = _median(error for each in scores for error in each.errors_s)
    return (
        f"{label:20} right {statistics.fmean(rights):.1%} (worst {min(rights):.0%}); "
        f"trips missed {missed:.1%} ({max(each.missed / max(each.trips, 1) for each in scores):.0%}); "
        f"median error {1e3 * error_s:.1f} ms ({1e3 * max(_median(each.errors_s) for each in scores):.1f}); "
        f"in band {statistics.fmean(bands):.1%} ({min(bands):.0%}); "
        f"band {1e3 * _median(each.band_s for each in scores):.0f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.identify")
    parser.add_argument("--relays", type=int, default=32)
    parser.add_argument("--seed", type=int, default=0, help="of the first relay")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    trials = []
    for each in parallel_map(trial, range(args.seed, args.seed + args.relays), workers=args.workers):
        trials.append(each)
        fitted = each.scores["fitted"]
        print(
            f"{each.seed:4} {each.principle:18} {'fitted' if each.accepted else 'NO FIT'}: "
            f"right {fitted.right:.0%} (unfitted {each.scores['unfitted'].right:.0%}), "
            f"missed {fitted.missed} of {fitted.trips} trips, error {1e3 * _median(fitted.errors_s):.1f} ms, "
            f"{each.cpu_s:.0f} s",
            flush=True,
        )
    for name in trials[0].scores:
        print(summary(name, [each.scores[name] for each in trials]))
    for label, inside in (("fitted, in family", True), ("fitted, outside it", False)):
        if some := [each.scores["fitted"] for each in trials if (each.principle == INSIDE) == inside]:
            print(summary(label, some))
    trips = sum(each.scores["fitted"].trips for each in trials) / len(trials) / DISTURBANCES
    print(f"fitted: {sum(each.accepted for each in trials)} of {len(trials)}; {trips:.0%} of shots trip")
    print(
        f"at most {max(each.shots for each in trials)} shots, {max(each.cpu_s for each in trials):.0f} s "
        f"of CPU in all and {max(each.longest_choice_s for each in trials):.2f} s between two "
        f"shots; median bench time {_median(each.bench_s for each in trials):.0f} s"
    )


if __name__ == "__main__":
    main()
