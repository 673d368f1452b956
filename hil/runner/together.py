"""Several relays on one source, each with its own timer input, link and verdict."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from hil.bench import Bench
from hil.engine.stimuli import healthy_state
from hil.errors import InputError
from hil.record import Record
from hil.relay import Relay
from hil.runner.dry_run import DryRun
from hil.runner.job import Job

# A bench for each relay by name, all with the very same source and clock.
PanelFor = Callable[[Sequence[Relay]], contextlib.AbstractContextManager[Mapping[str, Bench]]]


class PanelDryRun(DryRun):
    together = True

    def __init__(self, job: Job, panel_for: PanelFor, seed: int = 0) -> None:
        first = job.relays[0]
        for relay in job.relays:
            if healthy_state(relay, 1.0) != healthy_state(first, 1.0):
                raise InputError(
                    f"{first.name} and {relay.name} cannot share a source: their nominal voltage, frequency, "
                    "rotation or load current differ. Choose relays that are alike with --only"
                )
        self.panel_for = panel_for
        super().__init__(job, None, seed)

    def _benches(self, relays: Sequence[Relay]) -> contextlib.AbstractContextManager[Mapping[str, Bench]]:
        return self.panel_for(relays)


def run_together(
    job: Job, panel_for: PanelFor, out: str | Path | None = None, *, seed: int = 0, resume: bool = False
) -> Record:
    """As `hil.runner.run`, with all the relays at once. It energises without asking."""
    return PanelDryRun(job, panel_for, seed).run(out, resume=resume)
