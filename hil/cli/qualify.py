import argparse
from pathlib import Path

from hil.cli import running, settings
from hil.errors import InputError
from hil.phrases import some_of
from hil.qualification import load_requirements, qualification_job
from hil.qualification.requirements import SHIPPED
from hil.qualification.suites import SUITES


class _PrintRequirements(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(SHIPPED.read_text(encoding="utf-8"), end="")
        parser.exit()


def add_suite_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--suite",
        action="append",
        default=[],
        metavar="NAME",
        help=f"only this suite (repeatable): {', '.join(SUITES)}",
    )
    parser.add_argument(
        "--requirements",
        type=Path,
        metavar="FILE",
        help="what the relay must hold on, in place of the shipped file",
    )


def configure(parser: argparse.ArgumentParser) -> None:
    settings.add_options(parser)
    add_suite_options(parser)
    parser.add_argument(
        "--only", action="append", default=[], metavar="ELEMENT", help="only this element (repeatable)"
    )
    parser.add_argument(
        "--repeats", type=int, metavar="N", help="time each point N times (default: more where it is quick)"
    )
    parser.add_argument(
        "--no-map", action="store_true", help="leave out the security map and its 150 shots or fewer"
    )
    parser.add_argument(
        "--print-requirements",
        action=_PrintRequirements,
        nargs=0,
        help="print the shipped requirements, and stop",
    )
    running.add_options(parser)


def run(args: argparse.Namespace) -> int:
    imported = settings.load(args)
    running.warn(imported.notes)
    if len(imported.relays) != 1:
        raise InputError(
            f"{args.settings}: it holds {some_of([relay.name for relay in imported.relays]) or 'no relay'}; "
            "qualification takes one relay, so give it a file of its own"
        )
    job = qualification_job(
        imported.relays[0], suites=args.suite, only=args.only, security_map=not args.no_map,
        requirements=load_requirements(args.requirements), files=imported.files, repeats=args.repeats,
    )  # fmt: skip
    return running.run_job(args, job)
