"""`hil identify`: fit the model to the relay on the bench."""

import argparse

from hil.cli import running, settings
from hil.errors import InputError
from hil.identify import identification_job
from hil.identify.fitted_file import FILE_NAME
from hil.phrases import some_of
from hil.record.reader import RECORD_NAME
from hil.runner import Job


def add_job_options(parser: argparse.ArgumentParser) -> None:
    settings.add_options(parser)
    parser.add_argument("--only", metavar="RELAY", help="the relay of a sheet that is on the bench")


def job_from(args: argparse.Namespace) -> Job:
    imported = settings.load(args)
    running.warn(imported.notes)
    relays = [relay for relay in imported.relays if args.only in (None, relay.name)]
    if len(relays) != 1:
        problem = f"it has no relay named {args.only!r}" if args.only else "one relay is identified at a time"
        names = some_of([relay.name for relay in imported.relays])
        raise InputError(f"{args.settings}: {problem}; give --only and one of {names}")
    if args.out and (args.out / FILE_NAME).exists() and not (args.out / RECORD_NAME).exists():
        raise InputError(f"{args.out / FILE_NAME}: the fitted file would replace it; give another --out")
    return identification_job(relays[0], files=imported.files)


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_options(parser)
    running.add_options(parser)


def run(args: argparse.Namespace) -> int:
    status = running.run_job(args, job_from(args))
    if not status and not args.dry_run:
        print(f"Fitted relay file: {args.out / FILE_NAME}")
    return status
