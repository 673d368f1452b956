from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hil.parallel import core_count
from hil.plans import load_plan
from hil.runner import Job
from hil.runs import Option, RunKind


class PlanRun(RunKind):
    title = "Plan"
    in_console = False  # a plan names files beside it, and a dropped copy has none

    settings = Option(
        "--relay", "Relay", Path, help="the relay file, in place of the one that the plan names"
    )
    only = None
    plan = Option("PLAN", "Plan", Path, help="the plan file")

    def job(self) -> Job:
        return replace(load_plan(self.plan, self.settings), workers=core_count()).job

    def warnings(self) -> Sequence[str]:
        return ()  # the job shows them beside the verdict
