"""Qualification of seeded relays, sound and faulty: python -m benchmarks.qualification [RELAYS [FIRST]]

Each relay has one to eight elements, random habits and a kind of bench. It is qualified sound, and then
with each of a few defects in turn. The map can fail nothing, so it is left out.
"""

import random
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from benchmarks.ufls import Benches
from hil.codes import Gap, tests
from hil.parallel import parallel_map
from hil.qualification import qualification_job
from hil.record import Record
from hil.record.entries import Check
from hil.relay import Relay
from hil.runner import DryRun
from hil.verdict import Verdict
from instruments.sim.bench import parse_bench_text
from instruments.sim.relay import DEFECTS
from instruments.sim.relay.defects import restoration

BENCHES = ("sim", "sim:no-link", "sim:no-counter", "sim:modbus-tcp", "sim:omicron", "sim:megger")
RELAYS = 60
DEFECTS_A_RELAY = 4
RESULTS = ("fail", "doubt", "hidden", "said", "PASS")
LEGEND = """fail: it fails. doubt: inconclusive or a bench error, in a check that the sound relay passed.
hidden: it looks like the sound relay, which this bench cannot pass either.
said: it passes; no shot on that bench shows the fault, and not_tested says so. PASS: a false pass."""

_FAMILIES = {
    "feeder": ("50P", "50G", "50Q", "51P", "51G", "51Q", "27", "59", "81U", "81R"),
    "generator": ("24", "27", "59", "37", "50Q", "51Q", "81O", "81U", "81R"),
    "line": ("21P", "21G", "21X", "50G", "51G", "27", "59", "81U"),
    "transformer": ("87", "24", "50P", "50G", "51P", "51G", "59", "81O"),
}
# The gap in a report that owns to not having looked for a defect.
_GAP_OF = {
    "no-validation": Gap.VALIDATION,
    "curve-leaves-at-high-current": Gap.HIGH_CURRENTS,
    **dict.fromkeys(restoration.TABLE, Gap.RESTORATION),
    **dict.fromkeys(("pickup-moves-with-voltage", "delay-moves-with-voltage"), Gap.LOW_VOLTAGE),
    **dict.fromkeys(("lower-quicker-stage", "overfrequency-stage"), Gap.UNAPPROVED_STAGES),
}
_DISTORTED = (tests.PICKUP_OFF_NOMINAL.code, tests.PICKUP_WITH_HARMONICS.code)
_FURTHER_CHANCE = 0.15


def _settings(kind: str, hz: int, rng: random.Random) -> dict[str, Any]:
    """Coordinated ones, at which a sound relay holds on the shipped disturbances."""
    pick = rng.choice
    zone = {"reach": f"{pick([4, 6.4, 9.6])} ohm", "angle": "80 deg", "delay": pick(["0 s", "0.3 s"])}
    zone["phase_selection"] = pick([False, True])
    curve = pick([("U3", 1.5, "disk"), ("IEC-A", 0.1, "instant"), ("IEEE-VI", 0.5, "disk")])
    inverse = dict(zip(("curve", "time_dial", "reset"), curve, strict=True))
    delay, block = pick(["6 cycles", "0.25 s", "1 s"]), {"block_below": "0.67 pu"}
    return {
        "50P": {"pickup": f"{pick([2, 3, 4])} pu", "delay": pick(["0 s", "6 cycles"])},
        "50G": {"pickup": f"{pick([1, 2])} pu", "delay": pick(["0 s", "0.2 s"])},
        "50Q": {"pickup": f"{pick([1.2, 2])} pu", "delay": delay},
        "51P": {"pickup": f"{pick([1, 1.2])} pu"} | inverse,
        "51G": {"pickup": f"{pick([0.3, 0.5])} pu"} | inverse,
        "51Q": {"pickup": f"{pick([0.4, 0.6])} pu"} | inverse,
        "37": {"pickup": "0.3 pu", "delay": delay, "block_below": "0.1 pu"},
        "27": {"pickup": f"{pick([0.5, 0.8])} pu", "delay": delay} | pick([{}, {"block_below": "0.1 pu"}]),
        "59": {"pickup": f"{pick([1.15, 1.25])} pu", "delay": delay},
        "24": {"pickup": "1.18 pu", "delay": pick(["1 s", "2 s"]), "cumulative": pick([False, True])},
        "81U": {"pickup": f"{hz - pick([0.9, 1.5])} Hz", "delay": delay} | block,
        "81O": {"pickup": f"{hz + pick([1, 1.5])} Hz", "delay": pick(["0.25 s", "1 s"])} | block,
        "81R": {"pickup": "1.2 Hz/s", "direction": "falling", "delay": pick(["10 ms", "0.1 s"])} | block,
        "21P": zone,
        "21G": zone | {"k0": 0.67},
        "21X": zone | {"k0": 0.67, "resistance": "8 ohm"},
        "87": {"pickup": "0.3 pu"},
    }[kind]


def _further_settings(kind: str, hz: int, rng: random.Random) -> dict[str, Any]:
    """Those that few files state, and without which some defects cannot apply."""
    stage = [
        {"hysteresis": "0.02 Hz"},
        {"restore": f"{hz - 0.1} Hz", "restore_delay": "2 s"},
        {"block_below_current": "0.1 pu"},
        {"block_above_rocof": "3 Hz/s"},
    ]
    level = [{"hysteresis": "3 %"}]
    choices = stage if kind == "81U" else level * (kind in ("27", "59", "24", "50P", "50G", "50Q"))
    return {key: value for each in choices if rng.random() < _FURTHER_CHANCE for key, value in each.items()}


def seeded_relay(seed: int) -> Relay:
    rng = random.Random(f"qualification {seed}")
    hz, kinds = rng.choice([50, 60]), _FAMILIES[rng.choice(list(_FAMILIES))]
    elements = [
        {"name": f"E{kind}", "type": kind} | _settings(kind, hz, rng)
        for kind in rng.sample(kinds, rng.randint(1, 8))
    ]
    elements = [each | _further_settings(each["type"], hz, rng) for each in elements]
    return Relay.model_validate({"name": f"R{seed}", "nominal_hz": hz, "nominal_v": 67, "element": elements})


@dataclass
class Trial:
    seed: int
    bench: str
    habits: list[str]
    sound: str
    problems: list[str]  # what kept the sound relay from a pass, but for tests that were not run
    covered: list[bool]  # whether each true pickup or reach lies within its reading's uncertainty
    faulty: dict[str, str] = field(default_factory=dict)


def _doubts(record: Record) -> dict[tuple[str | None, str], Check]:
    unsound = (Verdict.FAIL, Verdict.INCONCLUSIVE)
    return {(check.element, check.name): check for check in record.checks if check.verdict in unsound}


def _covered(record: Record, truth: Relay) -> list[bool]:
    true = {}
    for element in truth.enabled_elements:
        for quantity in ("pickup_a", "pickup_v", "pickup_pu", "pickup_hz", "pickup_hz_per_s"):
            if (value := getattr(element, quantity, None)) is not None:
                true[element.name, quantity] = value(truth) if callable(value) else value
    return [
        abs(check.measured - true[check.element, check.quantity]) <= check.uncertainty
        for check in record.checks
        if (check.element, check.quantity) in true and check.measured is not None
        # Off nominal and with harmonics, the pickup is not the one that the simulator was given.
        if check.test not in _DISTORTED
    ]  # fmt: skip


def _result(name: str, bench: str, faulty: Record, sound: Record) -> str:
    if faulty.verdict == Verdict.FAIL:
        return "fail"
    if faulty.verdict == Verdict.ERROR or _doubts(faulty).keys() - _doubts(sound).keys():
        return "doubt"
    if faulty.verdict != Verdict.PASS:
        return "hidden"
    gaps = {note.gap for run in faulty.relays.values() for note in run.notes}
    blind = DEFECTS[name].contact_only and "no-counter" in bench and Gap.CONTACT in gaps
    return "said" if blind or (name in _GAP_OF and _GAP_OF[name] in gaps) else "PASS"


def trial(seed: int, defects: int = DEFECTS_A_RELAY) -> Trial:
    relay, bench = seeded_relay(seed), BENCHES[seed % len(BENCHES)]
    options = parse_bench_text(bench) | {"seed": seed, "spread": 0.5, "habits": ["random"]}
    benches = Benches(**options)
    dry_run = DryRun(qualification_job(relay, security_map=False), benches, seed)
    sound, built = dry_run.run(), benches.made[-1].relay
    problems = [
        f"{check.verdict}: {check.element or 'relay'}: {check.name}. {check.cause}"
        for check in _doubts(sound).values()
    ] + [f"error: {sound.end.message}"] * (sound.verdict == Verdict.ERROR)
    verdict = "not-run" if sound.verdict == Verdict.INCONCLUSIVE and not problems else sound.verdict.value
    result = Trial(seed, bench, list(built.habits), verdict, problems, _covered(sound, built.truth))
    possible = {name: defect for name, defect in DEFECTS.items() if defect.applies_to(relay)}
    rng = random.Random(f"defects {seed}")
    # A defect of few types of element seldom applies, so it is chosen more often where it does.
    chosen = sorted(possible, key=lambda name: rng.expovariate(1) * len(possible[name].types) ** 0.5)
    for name in chosen[:defects]:
        dry_run.bench_for = Benches(**options, defects=[name])
        result.faulty[name] = _result(name, bench, dry_run.run(stop_at_failure=True), sound)
    return result


def _counts(counter: Counter[str], order: tuple[str, ...]) -> str:
    return ", ".join(f"{counter[each]} {each}" for each in order if counter[each])


def report(trials: list[Trial]) -> None:
    print("Sound relays. not-run: every test that this bench could make passed, but some it could not.")
    for bench in BENCHES:
        verdicts = Counter(each.sound for each in trials if each.bench == bench)
        print(f"  {bench}: {_counts(verdicts, ('pass', 'not-run', 'inconclusive', 'error', 'fail'))}")
    for each in trials:
        for problem in each.problems[:2]:
            print(f"  seed {each.seed}, {each.bench}, {'+'.join(each.habits)}: {problem}")
    covered = [inside for each in trials for inside in each.covered]
    print(f"True pickups within the stated uncertainty: {sum(covered)} of {len(covered)}\n\n{LEGEND}\n")
    cells: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for each in trials:
        for name, result in each.faulty.items():
            cells[name, each.bench][result] += 1
            cells["all", each.bench][result] += 1
    print("| Defect |", " | ".join(BENCHES), "|\n|---|" + "---|" * len(BENCHES))
    for name in (*DEFECTS, "all"):
        print(f"| {name} |", " | ".join(_counts(cells[name, bench], RESULTS) for bench in BENCHES), "|")
    for each in trials:
        for name in (name for name, result in each.faulty.items() if result == "PASS"):
            print(f"False pass: seed {each.seed}, {each.bench}, {'+'.join(each.habits)}: {name}")


def main(relays: int = RELAYS, first: int = 0) -> None:
    report(list(parallel_map(trial, range(first, first + relays))))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
