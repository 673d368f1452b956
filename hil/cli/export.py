import argparse
from collections.abc import Mapping
from pathlib import Path

from rich.console import Console

from hil.bench import SourceAccuracy
from hil.by_file import export_shots
from hil.by_file.export import DEFAULT_ACCURACY, DEFAULT_RATE_HZ
from hil.by_file.manifest import SHEET_NAME
from hil.cli import accept, running
from hil.cli.operator import print_not_run
from hil.errors import InputError
from hil.phrases import counted
from hil.units import parse_scaled
from reports.content.summary import Summary
from reports.content.words import elapsed
from reports.pages.terminal import print_not_tested


def configure(parser: argparse.ArgumentParser) -> None:
    accept.add_job_options(parser)
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="a new folder for the shots and the sheet"
    )
    parser.add_argument("--seed", type=running.seed, default=0, metavar="N", help="varies the points on wave")
    parser.add_argument(
        "--rate", type=float, default=DEFAULT_RATE_HZ, help="samples a second (default %(default)g)"
    )
    parser.add_argument("--ascii", action="store_true", help="for a set that reads no binary COMTRADE")
    group = parser.add_argument_group("the test set's accuracy, from its data sheet")
    for name, default in (
        ("frequency", f"{DEFAULT_ACCURACY.frequency_hz * 1000:g} mHz"),
        ("amplitude", f"{DEFAULT_ACCURACY.amplitude_pct:g} %"),
        ("timer", f"{DEFAULT_ACCURACY.start_s * 1000:g} ms"),
    ):
        group.add_argument(
            f"--{name}-accuracy", default=default, metavar="VALUE", help='default "%(default)s"'
        )


def _accuracy(flag: str, written: str, scales: Mapping[str, float], example: str) -> float:
    try:
        value = parse_scaled(written, scales, example)
    except ValueError as error:
        raise InputError(f"--{flag}-accuracy: {error}") from None
    if value < 0:
        raise InputError(f"--{flag}-accuracy: {written!r} is negative; give the half-width")
    return value


def run(args: argparse.Namespace) -> int:
    accuracy = SourceAccuracy(
        _accuracy("frequency", args.frequency_accuracy, {"hz": 1, "mhz": 1e-3}, "0.1 mHz"),
        _accuracy("amplitude", args.amplitude_accuracy, {"%": 1}, "0.5 %"),
        _accuracy("timer", args.timer_accuracy, {"s": 1, "ms": 1e-3}, "0.5 ms"),
    )
    record = export_shots(
        accept.job_from(args),
        args.out,
        seed=args.seed,
        accuracy=accuracy,
        rate_hz=args.rate,
        binary=not args.ascii,
    )
    playing_s = sum(shot.duration_s for run in record.relays.values() for shot in run.shots)
    print_not_run(record, Console())
    print_not_tested(Summary(record).not_tested(briefly=True), Console())
    print(
        f"{counted(record.shot_count, 'shot')}, {elapsed(playing_s)} in all, are in "
        f"{Path(args.out, 'shots')}. Play them, fill in {Path(args.out, SHEET_NAME)}, then: "
        f"hil judge {args.out}"
    )
    return 0
