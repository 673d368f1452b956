"""Acceptance with a bench fault at a random point, on every bench, singly and together."""

import argparse
import contextlib
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from tempfile import TemporaryDirectory

from benchmarks.ufls import Benches, stage_relay
from hil.acceptance import acceptance_job
from hil.bench import Bench
from hil.codes import tests
from hil.parallel import core_count, parallel_map
from hil.record import Record, read_record
from hil.relay import Relay
from hil.runner import DryRun, Operator
from hil.runner.together import PanelDryRun
from hil.verdict import Verdict
from instruments.setup.kinds import parse_kind
from instruments.sim.faults import DIGITAL_FAULTS, FAULTS, Fault, Faults
from instruments.sim.panel import SimulatedPanel

BENCHES = (
    "keysight", "no-link", "no-counter", "sel-751", "modbus-tcp", "modbus-rtu,no-counter", "ametek", "megger",
    "omicron", "digital",
)  # fmt: skip
RELAYS = {
    "sound": stage_relay(),
    "pickup low": stage_relay(59.07),
    "slow": stage_relay(delay="15 cycles"),
    "no block": stage_relay(block_below=None),
}
_NEIGHBOUR = stage_relay(58.9, name="F2")
_REPEATS = 2  # more timed steps would add nothing but time
_LASTING = (
    "dead-link",
    "start-unplugged",
    "stop-unplugged",
    "contact-closed",
    "stopped-heartbeat",
    "rival-stream",
)
_SEL_ONLY = ("logged-out", "unprompted-message", "xon-xoff", "ser-wrap", "midnight")
_WIRES = ("start-unplugged", "stop-unplugged", "contact-closed")
_MOST_BENCH_TIME = 20  # times that of the unbroken run; more is a hang


@dataclass
class Trial:
    seed: int
    bench: str
    together: bool
    fault: Fault
    struck: bool
    as_unbroken: bool  # it finished, and each relay has the verdict of the run with no fault
    problems: list[str]
    message: str


class Panels:
    """As `Benches`, for relays on one source."""

    def __init__(self, **options) -> None:
        self.options, self.left_on = options, False

    @contextlib.contextmanager
    def __call__(self, relays: Sequence[Relay]) -> Iterator[Mapping[str, Bench]]:
        with SimulatedPanel(relays, **self.options) as sim:
            try:
                yield sim.benches
            finally:
                self.left_on |= sim.outputs_on


class ShotCounter(Operator):
    started = recorded = 0

    def playing(self, relay, shot, stimulus, expected) -> None:
        self.started += 1

    def played(self, shot) -> None:
        self.recorded += 1


def _possible(bench: str) -> list[tuple[str, str]]:
    kind = {"source": "keysight", "link": "sel-351", "counter": True} | parse_kind(bench)
    if kind["source"] == "digital":
        return [(device, name) for device, names in DIGITAL_FAULTS.items() for name in names]
    link = kind["link"] or ""
    needs = dict.fromkeys(_SEL_ONLY, "sel") | {"modbus-exception": "modbus", "bad-crc": "modbus-rtu"}
    no_upload = ("memory-full", "stalled-upload") if kind["source"] in ("ametek", "megger") else ()
    timer = _WIRES if kind["source"] in ("omicron", "megger") else FAULTS["timer"] * kind["counter"]
    return [
        *(("source", name) for name in FAULTS["source"] if name not in no_upload),
        *(("timer", name) for name in timer),
        *(("relay", name) for name in FAULTS["relay"] if link and link.startswith(needs.get(name, ""))),
    ]


@cache
def _dry_run(bench: str, together: bool) -> DryRun:
    if together:
        job = acceptance_job([RELAYS["sound"], _NEIGHBOUR], repeats=_REPEATS)
        return PanelDryRun(job, Panels(**parse_kind(bench)))
    return DryRun(acceptance_job([RELAYS["sound"]], repeats=_REPEATS), Benches(**parse_kind(bench)))


def _run(bench: str, together: bool, relay: str, faults: Faults, operator=None) -> tuple[Record, bool]:
    """The record as it is on disk, and whether an output was left on."""
    dry_run, options = _dry_run(bench, together), parse_kind(bench) | {"faults": faults, "spread": 0.3}
    if together:
        dry_run.panel_for = made = Panels(actual={"F1": RELAYS[relay]}, **options)
    else:
        dry_run.bench_for = made = Benches(actual=RELAYS[relay], **options)
    with TemporaryDirectory() as out:
        dry_run.run(out, operator=operator)
        return read_record(out), made.left_on


@cache
def _unbroken(bench: str, together: bool, relay: str) -> tuple[Record, Counter]:
    """The same run with no fault, and how many messages each device gets."""
    faults = Faults()
    return _run(bench, together, relay, faults)[0], faults.messages


def _false_verdicts(record: Record, right: Record, relay: str) -> list[str]:
    opposite = {Verdict.PASS: Verdict.FAIL, Verdict.FAIL: Verdict.PASS}
    due = {(check.relay, check.name): check.verdict for check in right.checks}
    if relay != "sound":  # a replay for its neighbour is one more shot in which to show its fault
        due.pop(("F1", tests.MONITORED.name), None)
    problems = [
        f"false {check.verdict} of {check.relay} {check.name!r}: {check.cause}"
        for check in record.checks
        if due.get((check.relay, check.name)) == opposite.get(check.verdict, "")
    ]
    for name, run in record.relays.items():
        if run.verdict == (Verdict.FAIL if name == "F2" or relay == "sound" else Verdict.PASS):
            causes = [f"{check.name}: {check.cause}" for check in run.checks if check.verdict == Verdict.FAIL]
            problems.append(f"false {run.verdict} of {name} {causes[:1]}")
    return problems


def trial(seed: int) -> Trial:
    rng = random.Random(seed)
    bench, together, relay = rng.choice(BENCHES), rng.random() < 0.3, rng.choice(["sound", *RELAYS])
    right, messages = _unbroken(bench, together, relay)
    device, name = rng.choice(_possible(bench))
    fault = Fault(device, name, rng.randrange(messages[device] or 1), rng.uniform(0.0, 3.0))
    faults, counter = Faults(fault), ShotCounter()
    record, left_on = _run(bench, together, relay, faults, counter)

    problems = _false_verdicts(record, right, relay)
    played = {shot.shared_as or shot.number for run in record.relays.values() for shot in run.shots}
    # A shot that ends the run by its outputs being unconfirmed has no entry; the end line says why.
    if record.shot_count != counter.recorded or len(played) < counter.started - (record.verdict == "error"):
        problems.append("lost shot")
    if left_on and not (
        (device, name) == ("source", "dead-link") and "MAY STILL BE ON" in record.end.message
    ):
        problems.append("output left on")
    if record.bench_time_s > _MOST_BENCH_TIME * right.bench_time_s:
        problems.append("hang")
    same = record.end.status == "complete" and all(
        run.verdict == right.relays[each].verdict for each, run in record.relays.items()
    )
    causes = [each.cause for each in record.checks if each.verdict == Verdict.INCONCLUSIVE]
    return Trial(
        seed,
        bench,
        together,
        fault,
        bool(faults.struck),
        same,
        problems,
        record.end.message or "".join(causes[:1]),
    )


def report(trials: Sequence[Trial]) -> None:
    struck = [each for each in trials if each.struck]
    passing = [each for each in struck if each.fault.name not in _LASTING]
    print(f"{len(trials)} runs; the fault struck in {len(struck)}, and was one that passes in {len(passing)}")
    print(f"with a false verdict, hang, lost shot or live output: {sum(bool(t.problems) for t in trials)}")
    print(f"ended with the unbroken run's verdicts: {sum(t.as_unbroken for t in passing)} of {len(passing)}")
    groups = defaultdict(list)
    for each in passing:
        groups[each.bench, "together" if each.together else "singly"].append(each.as_unbroken)
    for (bench, how), rode in sorted(groups.items()):
        print(f"  {bench}, {how}: {sum(rode)} of {len(rode)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=10_000)
    args, trials = parser.parse_args(), []
    # More workers than cores, since much of a fault's cost is waiting.
    results = parallel_map(trial, range(args.first, args.first + args.count), workers=2 * core_count())
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(results):  # Ctrl-C reports those so far
        for each in results:
            trials.append(each)
            if each.problems or (each.struck and not each.as_unbroken and each.fault.name not in _LASTING):
                print(each, flush=True)
    report(trials)


if __name__ == "__main__":
    main()
