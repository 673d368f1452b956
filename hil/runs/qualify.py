from pathlib import Path

from hil.qualification import load_requirements, qualification_job
from hil.qualification.requirements import SHIPPED
from hil.qualification.suite import all_suites
from hil.runner import Job
from hil.runs import Option, RunKind


class Qualification(RunKind):
    title = "Qualification"
    summary = "how does the design behave?"

    only = None  # its flag chooses elements here
    suite = Option(
        "--suite", "Only these suites", repeatable=True, example="frequency; security", metavar="NAME",
        help=f"only this suite: {', '.join(all_suites())}",
    )  # fmt: skip
    elements = Option(
        "--only", "Only these elements", repeatable=True, example="UF1; IOC", metavar="ELEMENT",
        help="only this element",
    )  # fmt: skip
    repeats = Option(
        "--repeats", "Repeats of each timing", int, example="5",
        help="time each point N times (default: more where it is quick)",
    )  # fmt: skip
    no_map = Option(
        "--no-map", "No security map", bool, help="leave out the security map and its 150 shots or fewer"
    )
    requirements = Option(
        "--requirements", "Requirements", Path, shipped=SHIPPED,
        help="what the relay must not trip on, in place of the shipped file",
    )  # fmt: skip

    def job(self) -> Job:
        return qualification_job(
            self.relay,
            suites=self.suite,
            only=self.elements,
            security_map=not self.no_map,
            requirements=load_requirements(self.requirements),
            files=self.imported.files,
            repeats=self.repeats,
        )
