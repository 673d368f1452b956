"""hil predict: the reference model alone."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from hil.cli import recording_options
from hil.errors import InputError
from hil.model import ElementResult, Prediction, predict
from hil.model.trace_file import write_trace
from hil.relay import Relay, load_relay
from profiles.program import Program, Stimulus


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--relay", required=True, type=Path, help="the relay file")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--trace", type=Path, metavar="CSV", help="write what the relay measures")
    recording_options.add_options(parser)


def run(args: argparse.Namespace) -> int:
    relay = load_relay(args.relay)
    loaded = recording_options.load(args, relay)
    if args.trace and args.trace.exists() and any(map(args.trace.samefile, (args.relay, *loaded.files))):
        raise InputError(f"--trace {args.trace} would overwrite an input; name another file")
    prediction = predict(relay, loaded.stimulus)
    if args.trace:
        write_trace(prediction, args.trace)
    warnings = [*loaded.warnings, *_missing_channels(relay, loaded.stimulus)]
    if args.json:
        elements = {name: _as_json(result) for name, result in prediction.elements.items()}
        print(json.dumps({"elements": elements, "warnings": warnings}, indent=2, allow_nan=False))
    else:
        _print(relay, prediction, warnings)
    return 0


def _missing_channels(relay: Relay, stimulus: Stimulus) -> list[str]:
    given = stimulus.channel_names if isinstance(stimulus, Program) else stimulus.channels
    kinds = {name[0] for name in given}  # the loader warns when there is no voltage or no current at all
    missing = [name for name in relay.channels if name not in given and name[0] in kinds]
    return [f"the input has no {', '.join(missing)}, which the relay reads as zero"] if missing else []


def _as_json(result: ElementResult) -> dict[str, Any]:
    operated = [[start, end if math.isfinite(end) else None] for start, end in result.operated.tolist()]
    return {"pickup_s": result.pickup_s, "trip_s": result.trip_s, "operated": operated}


def _print(relay: Relay, prediction: Prediction, warnings: list[str]) -> None:
    from rich.console import Console

    from reports.pages.terminal import print_line, print_table

    def seconds(time_s: float | None) -> str:
        return "never" if time_s is None else f"{time_s:.4f} s"

    for warning in warnings:
        print_line(Console(file=sys.stderr), f"warning: {warning}")
    rows = []
    for element in relay.enabled_elements:
        result = prediction.elements[element.name]
        times = (seconds(result.pickup_s), seconds(result.trip_s), str(len(result.operated)))
        rows.append((element.name, element.type, *times))
    console = Console()
    print_table(console, ("Element", "Type", "First pickup", "First trip", "Trips"), rows)
    print_line(
        console, f"The {relay.design} model on {prediction.signals.end_s:.3f} s of input; no contact time."
    )
