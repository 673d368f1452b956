"""The flags that `hil program` and `hil island` share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from hil.cli import settings
from hil.ufls import read_runs, shed_stages
from hil.ufls.data_files import Kind, shipped
from hil.ufls.stages import BREAKER, ShedStage
from hil.units import Duration
from reports.content.words import sentences

Value = TypeVar("Value")


def parsed_by(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    """An argument type that keeps the parser's own message."""

    def convert(text: str) -> Value:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def add_options(parser: argparse.ArgumentParser, kind: Kind) -> None:
    class Show(argparse.Action):
        def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
            print(shipped(kind)[values].read_text(encoding="utf-8"), end="")
            parser.exit()

    settings.add_options(parser)
    parser.add_argument(
        "--show", action=Show, choices=list(shipped(kind)), help="print that file, to copy and edit, and stop"
    )
    parser.add_argument(
        "--runs", type=Path, nargs="+", action="extend", default=[], metavar="DIR",
        help="take measured pickups and times from these runs, or folders of runs",
    )  # fmt: skip
    parser.add_argument(
        "--breaker", type=parsed_by(Duration.parse), default=BREAKER, metavar="TIME",
        help=f"the allowance for breaker and auxiliary relays (default {BREAKER})",
    )  # fmt: skip
    parser.add_argument("--json", action="store_true", help="print only JSON")


def load_stages(args: argparse.Namespace) -> tuple[list[ShedStage], list[str]]:
    """The stages, and notes on where their figures come from."""
    imported = settings.load(args)
    stages, notes = shed_stages(imported.relays, read_runs(args.runs))
    return stages, [*sentences(imported.notes), *notes]
