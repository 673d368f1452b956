"""Bench time of acceptance: against the makers' staircase, for a panel, and for a relay of six stages."""

import statistics
from collections import Counter
from collections.abc import Callable
from functools import partial

from hil.acceptance import acceptance_job
from hil.codes import tests
from hil.demo import example_program
from hil.engine import Outcome, Position, Shot
from hil.methods import operate_time
from hil.methods.stage import Stage, frequency_stages
from hil.parallel import parallel_map
from hil.record import Record
from hil.relay import Relay
from hil.runner import DryRun, Job
from hil.runner.together import PanelDryRun
from hil.verdict import Verdict
from instruments.benches import simulated, simulated_panel
from profiles.program import Program

SEEDS = 3
_LONGEST_SHOT_S = 500.0  # what the generator's memory holds
LEAD_IN_S = 1.0
_BY_BIT_S = 0.15  # six cycles of measuring, and one poll


def staircase(position: Position) -> None:
    """The makers' test: pickup in 1 mHz steps from 20 mHz away, timed steps, and either side of the block.

    It watches the pickup bit wherever that spares a wait, stops at the trip, and has our short lead-in.
    """
    for element in frequency_stages(position.relay):
        stage = Stage.as_set(position.relay, element)
        by_bit = position.abilities.sees(stage.element.name, "pickup")
        shoot = partial(_shoot, position, stage, "pickup" if by_bit else "trip")
        dwell_s = _BY_BIT_S if by_bit else round(1.1 * (stage.limits.delay_s + 0.1), 3)
        steps = min(41, int(_LONGEST_SHOT_S / dwell_s))
        for first_mhz in range(-20, 21, steps):
            program = _lead_in(stage).step(dwell_s, hz=stage.hz(first_mhz / 1000))
            found = shoot("staircase", program.staircase(steps - 1, dwell_s, step_hz=stage.sign * 0.001))
            if found.trip or found.pickup:
                break
        else:
            raise AssertionError("a sound relay picks up within 20 mHz")
        for share in (0.95, 1.05):
            volts = round(share * element.block_below.secondary(position.relay.nominal_v), 1)
            shoot("block", _lead_in(stage, volts).step(0.6 if by_bit else stage.timeout_s, hz=stage.hz(0.1)))
        step = _lead_in(stage).step(stage.timeout_s, hz=stage.hz(0.1))
        timed = [_shoot(position, stage, "trip", "step", step) for _ in range(3 if stage.quick else 2)]
        position.results.add(operate_time.of_delay(tests.STEP_TIME, timed, stage.limits))


def _lead_in(stage: Stage, volts: float | None = None) -> Program:
    return Program.steady(0.5, stage.hz(-0.1), volts or stage.relay.nominal_v).mark()


def _shoot(position: Position, stage: Stage, until, name: str, program: Program) -> Outcome:
    return position.shoot(Shot(name, program, stage.element.name, until))


def panel_of(copies: int) -> list[Relay]:
    relays = example_program() * copies
    return [relay.model_copy(update={"name": f"F{number}"}) for number, relay in enumerate(relays, start=1)]


def one_by_one(relays: list[Relay], bench: str, seed: int, procedure: Callable | None = None) -> DryRun:
    job = acceptance_job(relays)
    if procedure:  # the makers' test has no shots for the contact, and no checklist
        job = Job(job.name, job.relays, procedure)
    return DryRun(job, simulated(bench, seed=seed), seed)


def maintenance(bench: str, seed: int) -> DryRun:
    return DryRun(acceptance_job(panel_of(1), procedure="maintenance"), simulated(bench, seed=seed), seed)


def together(relays: list[Relay], bench: str, seed: int) -> DryRun:
    return PanelDryRun(acceptance_job(relays), simulated_panel(bench, seed=seed), seed)


def six_stages(quick: bool) -> tuple[list[Relay], list[Relay]]:
    """The program's first six stages, or with `quick` six of 6 cycles: in one relay, and in six."""
    relays = example_program()[:6]
    if quick:
        last = relays[4].elements[0].model_copy(update={"name": "UF6", "pickup_hz": 58.1})
        relays[5] = relays[5].model_copy(update={"elements": (last,)})
    return [relays[0].model_copy(update={"elements": tuple(each.elements[0] for each in relays)})], relays


CASES: dict[str, Callable[[int], DryRun]] = {
    "with bits: staircase": lambda seed: one_by_one(panel_of(1), "sim", seed, staircase),
    "with bits: one at a time": lambda seed: one_by_one(panel_of(1), "sim", seed),
    "with bits: maintenance": lambda seed: maintenance("sim", seed),
    "with bits: together": lambda seed: together(panel_of(1), "sim", seed),
    "with bits: 48 together": lambda seed: together(panel_of(6), "sim", seed),
    "no pickup bits: staircase": lambda seed: one_by_one(panel_of(1), "sim:sel-751", seed, staircase),
    "no pickup bits: one at a time": lambda seed: one_by_one(panel_of(1), "sim:sel-751", seed),
    "no pickup bits: maintenance": lambda seed: maintenance("sim:sel-751", seed),
    "no pickup bits: together": lambda seed: together(panel_of(1), "sim:sel-751", seed),
    "first six stages: in six relays": lambda seed: one_by_one(six_stages(False)[1], "sim", seed),
    "first six stages: in one relay": lambda seed: one_by_one(six_stages(False)[0], "sim", seed),
    "six quick stages: in six relays": lambda seed: one_by_one(six_stages(True)[1], "sim", seed),
    "six quick stages: in one relay": lambda seed: one_by_one(six_stages(True)[0], "sim", seed),
}


def profile(record: Record) -> str:
    """Where the seconds go, by kind of shot."""
    spent_s: Counter[str] = Counter()
    for run in record.relays.values():
        for shot in run.shots:
            spent_s[shot.name.rstrip(" 0123456789")] += shot.bench_time_s
    return ", ".join(f"{name} {time_s:.0f}" for name, time_s in spent_s.most_common(7))


def measure(case: tuple[str, int]) -> tuple[float, float, str]:
    """Bench seconds, the dry run's forecast of them, and the profile."""
    dry_run = CASES[case[0]](case[1])
    record = dry_run.run()
    assert record.verdict == Verdict.PASS, (case, record.verdict)
    return record.bench_time_s, dry_run.record.bench_time_s, profile(record)


def main() -> None:
    delays_s = [relay.elements[0].delay.seconds(60) for relay in example_program()]
    print(
        f"floor, one trip and one hold for each stage: {2 * sum(LEAD_IN_S + each for each in delays_s):.0f} s"
    )
    results = parallel_map(measure, [(name, seed) for name in CASES for seed in range(SEEDS)])
    for name in CASES:
        runs = [next(results) for _ in range(SEEDS)]
        times_s = [each[0] for each in runs]
        miss = max(abs(forecast_s / actual_s - 1) for actual_s, forecast_s, _ in runs)
        print(
            f"{name}: {statistics.mean(times_s):.0f} s, worst {max(times_s):.0f} s; dry run within {miss:.0%}"
        )
        print(f"    {runs[0][2]}", flush=True)


if __name__ == "__main__":
    main()
