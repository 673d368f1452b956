"""Would this job notice? Plays it against a relay with each defect in turn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from hil.record import Record
from hil.relay import Relay
from hil.runner import BenchFor, DryRun, Job
from hil.verdict import Verdict

Result = Literal["caught", "missed", "not-applicable", "no-baseline"]


class Defect(Protocol):
    def applies_to(self, relay: Relay) -> bool: ...


@dataclass(frozen=True)
class Finding:
    """`defect` is None for the healthy relay. `evidence` is what kept the run from passing."""

    defect: str | None
    result: Result | None
    verdict: Verdict | None = None
    evidence: str = ""


def cover(
    job: Job, defects: Mapping[str, Defect], bench_with: Callable[[Sequence[str]], BenchFor], seed: int = 0
) -> Iterator[Finding]:
    """The healthy relay's finding, then each defect's. `bench_with(names)` has a relay with those defects.

    A defect is caught when the run passes without it and not with it. So if the healthy relay does not
    pass, nothing is caught.
    """
    dry_run = DryRun(job, bench_with(()), seed)
    healthy = dry_run.run(stop_at_failure=True)
    yield Finding(None, None, *_verdict(healthy))
    for name, defect in defects.items():
        if not any(defect.applies_to(relay) for relay in job.relays):
            yield Finding(name, "not-applicable")
        elif healthy.verdict != Verdict.PASS:
            yield Finding(name, "no-baseline")
        else:
            dry_run.bench_for = bench_with((name,))
            verdict, evidence = _verdict(dry_run.run(stop_at_failure=True))
            yield Finding(name, "missed" if verdict == Verdict.PASS else "caught", verdict, evidence)


def together(findings: Sequence[Finding]) -> Result:
    """One defect's result over several jobs: it is enough that one catches it."""
    order: tuple[Result, ...] = ("caught", "no-baseline", "missed", "not-applicable")
    return next(result for result in order if any(each.result == result for each in findings))


def _verdict(record: Record) -> tuple[Verdict, str]:
    if record.verdict == Verdict.PASS:
        return Verdict.PASS, ""
    if record.verdict == Verdict.ERROR and record.end:
        return Verdict.ERROR, record.end.message
    for verdict in (Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.NOT_RUN):
        for check in record.checks:
            if check.verdict == verdict:
                return record.verdict, f"{check.element or 'relay'}: {check.name}. {check.cause}".strip()
    return record.verdict, "No check passed."
