"""The flags that `hil program` and `hil island` share."""

import argparse
from pathlib import Path
from typing import Any

from hil.cli import settings
from hil.cli.flags import add_flags
from hil.runs import Option
from hil.ufls import read_runs, shed_stages
from hil.ufls.data_files import Kind, shipped
from hil.ufls.stages import BREAKER, ShedStage
from hil.units import Duration
from reports.content.words import sentences

_BREAKER = Option(
    "--breaker", "Breaker time", Duration.parse, default=BREAKER, metavar="TIME",
    help="the allowance for breaker and auxiliary relays",
)  # fmt: skip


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
    add_flags(parser, [_BREAKER])
    parser.add_argument("--json", action="store_true", help="print only JSON")


def load_stages(args: argparse.Namespace) -> tuple[list[ShedStage], list[str]]:
    """The stages, and notes on where their figures come from."""
    imported = settings.load(args)
    stages, notes = shed_stages(imported.relays, read_runs(args.runs))
    return stages, [*sentences(imported.notes), *notes]
