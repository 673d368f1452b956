import argparse

from hil.acceptance import acceptance_job
from hil.cli import running, settings
from hil.errors import InputError
from hil.runner import Job


def add_job_options(parser: argparse.ArgumentParser) -> None:
    settings.add_options(parser)
    parser.add_argument(
        "--only", action="append", metavar="RELAY", help="test this relay of a sheet (repeatable)"
    )
    parser.add_argument(
        "--repeats",
        type=int,
        metavar="N",
        help="of each timed step and ramp (default: 12 steps of a quick stage, fewer of a slow one)",
    )


def job_from(args: argparse.Namespace) -> Job:
    imported = settings.load(args)
    running.warn(imported.notes)
    relays = list(imported.relays)
    if args.only:
        if unknown := set(args.only) - {relay.name for relay in relays}:
            raise InputError(f"{args.settings}: no relay named {min(unknown)!r}; `hil settings` lists them")
        relays = [relay for relay in relays if relay.name in args.only]
    return acceptance_job(relays, repeats=args.repeats, files=imported.files)


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_options(parser)
    parser.add_argument(
        "--together", action="store_true", help="test all the relays at once, wired to one source"
    )
    running.add_options(parser)


def run(args: argparse.Namespace) -> int:
    return running.run_job(args, job_from(args))
