from hil.acceptance import acceptance_job
from hil.runner import Job
from hil.runs import Option, RunKind


class Acceptance(RunKind):
    title = "Acceptance"
    summary = "is it set and working as approved?"
    together = True

    only = Option("--only", "Relays", repeatable=True, metavar="RELAY", help="test this relay of a sheet")
    repeats = Option(
        "--repeats", "Repeats of each timing", int, example="12",
        help="of each timed step and ramp (default: 12 steps of a quick stage, fewer of a slow one)",
    )  # fmt: skip

    def job(self) -> Job:
        return acceptance_job(self.relays, repeats=self.repeats, files=self.imported.files)
