"""hil predict: the reference model alone."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hil.cli.flags import add_flags, run_from
from hil.errors import InputError
from hil.model import ElementResult, Prediction, predict
from hil.model.input_fitness import fitness
from hil.model.recorded_bits import Pairing, pairings
from hil.model.trace_file import write_trace
from hil.relay import Relay
from hil.runs.option import pairs
from hil.runs.recording import OnRecording
from profiles.program import Program, Stimulus
from profiles.recordings.loading import RecordedBit

MOST_BITS = 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--trace", type=Path, metavar="CSV", help="write what the relay measures")
    parser.add_argument(
        "--bit",
        action="append",
        default=[],
        metavar="UF1=NAME",
        help="the recorded digital channel of an element's trip, or of UF1.pickup; repeatable",
    )
    add_flags(parser, OnRecording.options())


def run(args: argparse.Namespace) -> int:
    inputs = run_from(OnRecording, args)
    relay, settings, loaded = inputs.relay, inputs.imported, inputs.load()
    if args.trace and args.trace.exists() and any(map(args.trace.samefile, (*settings.files, *loaded.files))):
        raise InputError(f"--trace {args.trace} would overwrite an input; name another file")
    prediction = predict(relay, loaded.stimulus)
    paired = pairings(relay, prediction, loaded.bits, pairs(args.bit, "--bit", "UF1=NAME"))
    if args.trace:
        write_trace(prediction, args.trace)
    fit = fitness(relay, loaded.stimulus, prediction)
    cautions = (*_missing_channels(relay, loaded.stimulus), *fit.absurd, *fit.blocked.values())
    warnings = list(dict.fromkeys((*loaded.warnings, *settings.notes, *cautions)))
    changing = [bit for bit in loaded.bits if bit.changes_s]
    if args.json:
        facts = {
            "elements": {name: _as_json(result) for name, result in prediction.elements.items()},
            "recorded": [asdict(each) | {"remark": each.remark} for each in paired],
            "digital": [asdict(bit) | {"initial": int(bit.initial)} for bit in changing],
            "warnings": warnings,
        }
        print(json.dumps(facts, indent=2, allow_nan=False))
    else:
        _print(relay, prediction, warnings)
        if loaded.bits:
            _print_recorded(paired, changing)
    return 0


def _missing_channels(relay: Relay, stimulus: Stimulus) -> list[str]:
    given = stimulus.channel_names if isinstance(stimulus, Program) else stimulus.channels
    kinds = {name[0] for name in given}  # the loader warns when there is no voltage or no current at all
    missing = [name for name in relay.channels if name not in given and name[0] in kinds]
    return [f"the input has no {', '.join(missing)}, which the relay reads as zero"] if missing else []


def _as_json(result: ElementResult) -> dict[str, Any]:
    operated = [[start, end if math.isfinite(end) else None] for start, end in result.operated.tolist()]
    return {"pickup_s": result.pickup_s, "trip_s": result.trip_s, "operated": operated}


def _seconds(time_s: float | None) -> str:
    return "never" if time_s is None else f"{time_s:.4f} s"


def _print_recorded(paired: Sequence[Pairing], changing: Sequence[RecordedBit]) -> None:
    from rich.console import Console

    from reports.pages.terminal import print_line, print_table

    console = Console()
    if paired:
        console.print()
        rows = [
            (
                each.element, each.state, _seconds(each.model_s),
                " ".join(each.bits), _seconds(each.recorded_s), each.remark,
            )
            for each in paired
        ]  # fmt: skip
        print_table(
            console, ("Element", "State", "Reference model", "Recorded bit", "Relay", "Difference"), rows
        )
    shown = {name for each in paired for name in each.bits}
    if rest := sorted((bit for bit in changing if bit.name not in shown), key=lambda bit: bit.changes_s[0]):
        console.print()
        others = [(bit.name, "falls" if bit.initial else "rises", _seconds(bit.changes_s[0])) for bit in rest]
        print_table(console, ("Other recorded bit", "First", "At"), others[:MOST_BITS])
        print_line(console, f"{len(rest)} other bit(s) change; --bit ELEMENT=NAME pairs one with an element.")


def _print(relay: Relay, prediction: Prediction, warnings: list[str]) -> None:
    from rich.console import Console

    from reports.pages.terminal import print_line, print_table

    for warning in warnings:
        print_line(Console(file=sys.stderr), f"warning: {warning}")
    rows = []
    for element in relay.enabled_elements:
        result = prediction.elements[element.name]
        times = (_seconds(result.pickup_s), _seconds(result.trip_s), str(len(result.operated)))
        rows.append((element.name, element.type, *times))
    console = Console()
    print_table(console, ("Element", "Type", "First pickup", "First trip", "Trips"), rows)
    print_line(
        console,
        f"Reference model (frequency validation: {'yes' if relay.chain.validation else 'no'}) on "
        f"{prediction.signals.end_s:.3f} s of input. The times leave out the contact's own delay.",
    )
