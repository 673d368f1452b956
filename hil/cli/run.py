import argparse
from dataclasses import replace
from pathlib import Path

from hil.cli import running
from hil.parallel import core_count
from hil.plans import load_plan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", type=Path, metavar="PLAN", help="the plan file")
    parser.add_argument("--relay", type=Path, help="the relay file, in place of the one that the plan names")
    running.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return running.run_job(args, replace(load_plan(args.plan, args.relay), workers=core_count()).job)
