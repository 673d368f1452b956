"""`hil compare`: what changed between two runs."""

import argparse
import dataclasses
import json
from pathlib import Path

from rich.console import Console

from hil.record import read_record
from reports.content.compare import compare
from reports.content.summary import alarms
from reports.pages.terminal import print_alarms, print_comparison


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", type=Path, metavar="BEFORE", help="the as-found or earlier run's folder")
    parser.add_argument("after", type=Path, metavar="AFTER", help="the as-left or later run's folder")
    parser.add_argument("--json", action="store_true", help="print only JSON")


def run(args: argparse.Namespace) -> int:
    before, after = read_record(args.before), read_record(args.after)
    print_alarms(alarms(after), Console(stderr=True))
    comparison = compare(before, after)
    if args.json:
        print(json.dumps(dataclasses.asdict(comparison), indent=1))
    else:
        print_comparison(comparison, Console())
    return 0
