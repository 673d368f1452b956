"""Takes a job through a dry run, and then through the bench, to a closed record."""

from hil.engine.operator import Operator
from hil.runner.dry_run import BenchFor, DryRun, run
from hil.runner.job import Job

__all__ = ["BenchFor", "DryRun", "Job", "Operator", "run"]
