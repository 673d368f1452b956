"""`hil screen`: rank a sheet's relays by their risk of a false trip."""

import argparse
from pathlib import Path

from rich.console import Console

from hil.cli import settings
from hil.errors import InputError
from hil.ufls import screen
from reports.content.document import Text
from reports.content.words import sentences
from reports.pages import screen_report
from reports.pages.terminal import print_line, print_table

_ROWS_SHOWN = 15


def configure(parser: argparse.ArgumentParser) -> None:
    settings.add_options(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument(
        "--out", type=Path, default=Path("runs", "screen"), metavar="DIR", help="default: runs/screen"
    )


def run(args: argparse.Namespace) -> int:
    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers must be 1 or more, not {args.workers}")
    imported = settings.load(args)
    args.out.mkdir(parents=True, exist_ok=True)  # find a bad folder before the work, not after
    screening = screen(imported.relays, workers=args.workers)
    written = screen_report.write_screening(screening, Path(args.settings).name, args.out)
    if args.json:
        print(screen_report.screening_json(screening))
        return 0
    console, table = Console(), screen_report.ranking(screening.relays[:_ROWS_SHOWN])
    print_table(console, table.header, table.rows)
    console.print()
    for line in (*sentences(imported.notes), *screen_report.conclusions(screening)):
        print_line(console, line)
    print_line(console, Text(f"{screen_report.SCOPE}.", tone="warn"))
    print_line(console, f"Report: {written[0]}")
    return 0
