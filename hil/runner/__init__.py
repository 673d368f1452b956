"""Plays shots on a bench, safely, and keeps the record."""

from hil.runner import checks
from hil.runner.job import BenchFor, Job, Procedure, Rehearsal, run
from hil.runner.operator import Operator
from hil.runner.session import Session, Unplayable
from hil.runner.shot import Outcome, Shot

__all__ = [
    "BenchFor",
    "Job",
    "Operator",
    "Outcome",
    "Procedure",
    "Rehearsal",
    "Session",
    "Shot",
    "Unplayable",
    "checks",
    "run",
]
