"""Does the first finding name the true cause? Every simulated defect, on full and partial benches."""

import argparse
import random
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.qualification import seeded_relay
from benchmarks.ufls import Benches
from benchmarks.verdicts import drawn_relay
from hil.acceptance import acceptance_job
from hil.codes import Cause
from hil.diagnosis import diagnose
from hil.parallel import parallel_map
from hil.qualification import qualification_job
from hil.record import read_record
from hil.relay import Relay
from hil.runner import run
from hil.verdict import Verdict
from instruments.setup.kinds import parse_kind
from instruments.sim.relay.defects import DEFECTS

# Written from what each defect does, before any result was seen.
_DEFECTS_BY_CAUSE = {
    Cause.PICKUP: "insensitive oversensitive pickup-moves-with-voltage warm-up-drift",
    Cause.DROPOUT: "wide-hysteresis",
    Cause.DELAY: "slow-timer fast-timer timer-no-reset short-delay long-delay doubled-rocof-delay "
    "delay-moves-with-voltage",
    Cause.SUPERVISION: "no-current-supervision high-current-supervision no-power-supervision "
    "no-slope-supervision low-slope-supervision no-voting no-blocked-by",
    Cause.RESTORATION: "restores-early restores-late restores-soon restores-slowly",
    Cause.MEASURING_TIME: "slow-measuring slow-near-pickup slow-at-high-current",
    Cause.BLOCK: "slow-block no-block block-on-wrong-phases",
    Cause.CONTACT: "welded-contact intermittent-contact slow-contact misses-first-trip slow-first-trip "
    "late-one-in-five chatter short-pulse no-release stage-not-on-contact wrong-output closes-both-outputs",
    Cause.UNAPPROVED_STAGE: "trips-at-nominal hidden-slow-stage lower-quicker-stage overfrequency-stage "
    "older-level",
    Cause.CURVE: "wrong-curve low-dial high-dial curve-leaves-at-high-current",
    Cause.RESET: "wrong-reset",
    Cause.REACH: "long-reach no-residual-compensation",
    Cause.PHASE_SELECTION: "no-phase-selection",
    Cause.SLOPE: "low-slope",
    Cause.RESTRAINT: "no-harmonic-restraint",
    Cause.FILTERING: "rms-measuring tracking-stuck",
    Cause.INPUTS: "swapped-phases dead-input",
    Cause.SECURITY: "no-validation",
}
TRUE_CAUSE = {name: cause for cause, names in _DEFECTS_BY_CAUSE.items() for name in names.split()}
BENCHES = ("keysight", "no-link", "sel-751", "no-counter", "omicron", "digital", "modbus-tcp")
SEEDS = 4
_STAGES = ("81U", "81O")
_MOST_STAGES = 5  # the simulated makes of relay have six levels, and a defect may add one
_MOST_QUALIFIED = 2  # elements; each costs seconds
_MOST_DRAWS = 400


class Case(NamedTuple):
    procedure: str
    defect: str
    bench: str
    seed: int

    @property
    def folder(self) -> str:
        return "_".join(map(str, self))


class Result(NamedTuple):
    case: Case
    named: tuple[Cause, ...]  # by the first finding, the likeliest first

    @property
    def right(self) -> bool:
        return TRUE_CAUSE[self.case.defect] in self.named


def _with_rare_setting(relay: Relay, defect: str) -> Relay:
    """Gives the first stage a setting that no drawn relay has, if the defect needs it."""
    blockers = [each.name for each in relay.elements if each.type == "50P"]
    rare = {"no-voting": {"voting": "both"}, "no-blocked-by": {"blocked_by": blockers}}
    tables = relay.as_written()
    tables["element"][0] |= rare.get(defect, {})
    return Relay.model_validate(tables)


def relay_for(case: Case) -> Relay | None:
    """The first seeded relay in which this procedure tests an element that has the defect."""
    rng, defect = random.Random(f"causes {case}"), DEFECTS[case.defect]
    for _ in range(_MOST_DRAWS):
        if case.procedure == "accept":
            relay = _with_rare_setting(drawn_relay(rng, currents=case.bench != "ametek"), case.defect)
            tested = [each.name for each in relay.elements if each.type in _STAGES]
        else:
            relay = seeded_relay(rng.randrange(10**9))
            relay = relay.model_copy(update={"elements": relay.elements[:_MOST_QUALIFIED]})
            tested = [each.name for each in relay.elements]
        if len(tested) <= _MOST_STAGES and set(tested).intersection(defect.affected(relay)):
            return relay
    return None


def cases(seeds: Sequence[int]) -> list[Case]:
    """One run of each defect for each seed. The benches take turns."""
    return [
        Case(_procedure(name, seed + number), name, BENCHES[(seed + number) % len(BENCHES)], seed)
        for seed in seeds
        for number, name in enumerate(DEFECTS)
    ]


def _procedure(defect: str, turn: int) -> str:
    """Qualification is slower, so it gets one turn in four where acceptance can show the defect too."""
    types = set(DEFECTS[defect].types)
    if types.isdisjoint(_STAGES) or defect == "no-validation":  # that needs a ring-down
        return "qualify"
    in_other_elements = types.difference(_STAGES) and defect != "no-blocked-by"
    return "qualify" if in_other_elements and turn % 4 == 0 else "accept"


def play(records: Path, case: Case) -> float:
    """Makes the record, unless it is there. Gives the processor time that this took."""
    began_s, folder = time.process_time(), records / case.folder
    if not folder.exists() and (relay := relay_for(case)):
        accept = case.procedure == "accept"
        job = acceptance_job([relay]) if accept else qualification_job(relay, security_map=False)
        seed = random.Random(case.folder).randrange(10**6)
        options = {"seed": seed, "spread": 0.5, "defects": [case.defect], "habits": ["random"]}
        run(job, Benches(**options, **parse_kind(case.bench)), folder, seed=seed)
    return time.process_time() - began_s


def judged(records: Path, case: Case) -> Result | None:
    """None if the defect did not fail the run."""
    record = read_record(records / case.folder)
    if record.verdict != Verdict.FAIL:
        return None
    (relay,) = record.relays.values()
    first = diagnose(relay, record.start)[0]
    return Result(case, (Cause(first.cause), *first.other_causes))


def _share(results: Sequence[Result]) -> str:
    right = sum(each.right for each in results)
    return f"{right} of {len(results)} ({100 * right / len(results):.1f} %)"


def _by(results: Sequence[Result], key: Callable[[Case], str]) -> dict[str, list[Result]]:
    """The worst first."""
    groups = defaultdict(list)
    for each in results:
        groups[key(each.case)].append(each)
    return dict(sorted(groups.items(), key=lambda pair: statistics.fmean(each.right for each in pair[1])))


def report(results: Sequence[Result], runs: int) -> None:
    for each in results:
        if not each.right:
            print(f"missed: {each.case.folder}: {', '.join(each.named)}")
    print(f"{len(results)} of {runs} runs failed, with {len({each.case.defect for each in results})} defects")
    print(f"the first finding names the true cause: {_share(results)}")
    counts = [len(each.named) for each in results if each.right]
    print(f"  alone: {counts.count(1)}; as one of two: {counts.count(2)}; ", end="")
    print(f"as one of more: {sum(count > 2 for count in counts)}; missed: {len(results) - len(counts)}")
    likeliest = sum(each.named[0] == TRUE_CAUSE[each.case.defect] for each in results)
    print(f"  as its likeliest cause: {likeliest} ({100 * likeliest / len(results):.1f} %)")
    print(f"  causes named, mean: {statistics.fmean(len(each.named) for each in results):.2f}")
    for name, own in (_by(results, lambda case: case.procedure) | _by(results, lambda c: c.bench)).items():
        print(f"{name}: {_share(own)}, {statistics.fmean(len(each.named) for each in own):.2f} causes named")
    name, own = next(iter(_by(results, lambda case: case.defect).items()))
    print(f"worst defect: {name}, {_share(own)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.causes")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=SEEDS, help="of seeds")
    parser.add_argument("--records", type=Path, help="a folder that keeps the runs, to diagnose them again")
    args = parser.parse_args()
    chosen = cases(range(args.first, args.first + args.count))
    with tempfile.TemporaryDirectory() as temporary:
        records = args.records or Path(temporary)
        print(f"{sum(parallel_map(partial(play, records), chosen)):.0f} s of processor time")
        played = [case for case in chosen if (records / case.folder).exists()]  # no relay may fit a case
        report([result for case in played if (result := judged(records, case))], len(played))


if __name__ == "__main__":
    main()
