"""hil papers: the published results behind the reference model, beside its own."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

from hil.papers import Row, Study, reproduce
from hil.papers.study import summary, tally


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--plots", type=Path, metavar="DIR", help="write a picture of each study")


def run(args: argparse.Namespace) -> int:
    studies = reproduce()
    if args.plots:
        from hil.papers.plots import write_plots

        write_plots(studies, args.plots)
    if args.json:
        rows = [
            {"study": study.title} | asdict(row) | {"difference": row.difference}
            for study in studies
            for row in study.rows
        ]
        print(json.dumps({"counts": tally(studies), "rows": rows}, indent=2))
    else:
        _print(studies)
    return 0 if all(row.reproduced or row.why for study in studies for row in study.rows) else 1


def _print(studies: list[Study]) -> None:
    from rich.console import Console

    from reports.pages.terminal import print_line, print_table

    console = Console()
    for study in studies:
        print_line(console, study.title)
        print_table(console, Row.HEADER, (row.cells for row in study.rows))
        for why in dict.fromkeys(row.why for row in study.rows if row.why):
            print_line(console, "Not reproduced:", why)
        console.print()
    print_line(console, summary(studies))
