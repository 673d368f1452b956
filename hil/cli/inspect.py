"""`hil inspect`: how a recording was read."""

import argparse
import json
from typing import Any

from hil.cli import recording_options
from profiles.recordings import read_recording
from profiles.recordings.summary import summarise

MOST_CHANGES = 6


def configure(parser: argparse.ArgumentParser) -> None:
    recording_options.add_options(parser, playing=False)
    parser.add_argument("--json", action="store_true", help="print only JSON")


def run(args: argparse.Namespace) -> int:
    mapping = recording_options.pairs(args.map, "--map", "va=NAME")
    units = {"frequency_unit": args.frequency_unit, "nominal_hz": args.nominal_hz}
    facts = summarise(read_recording(args.input, mapping=mapping, encoding=args.encoding, **units), mapping)
    if args.json:
        print(json.dumps(facts, indent=2))
    else:
        _print(facts)
    return 0


def _print(facts: dict[str, Any]) -> None:
    from rich.console import Console

    from reports.pages.terminal import print_line, print_table

    console = Console()
    print_line(console, f"{facts['files'][0]}: {facts['kind']}")
    for key, line in (
        ("station", "Station: {station}"),
        ("start", "Start: {start}"),
        ("samples", "{samples:,} samples over {duration_s:.7g} s"),
        ("mean_rate_hz", "Mean rate: {mean_rate_hz:.7g} samples a second"),
        ("nominal_hz", "Line frequency: {nominal_hz:g} Hz"),
        ("trigger_s", "Trigger at {trigger_s:g} s"),
        ("time_column", "Time from {time_column!r}"),
        ("min_hz", "Lowest {min_hz:.7g} Hz at {min_at_s:g} s; highest {max_hz:.7g} Hz"),
    ):
        if facts.get(key):
            print_line(console, line.format_map(facts))
    if facts["analog"]:
        console.print()
        rows = [_analog_row(number, channel) for number, channel in enumerate(facts["analog"], 1)]
        print_table(console, ("No.", "Channel", "RMS", "Unit", "Values", "Played as"), rows)
    if digital := facts.get("digital"):
        changing = [channel for channel in digital if channel["changes_s"]]
        console.print()
        print_line(console, f"{len(changing)} of {len(digital)} digital channels change.")
        if changing:
            print_table(console, ("Digital channel", "Starts", "Changes at (s)"), map(_digital_row, changing))
    for warning in facts["warnings"]:
        print_line(console, f"Warning: {warning}")


def _analog_row(number: int, channel: dict[str, Any]) -> list[str]:
    ratio = channel.get("ratio") and f"ratio {channel['ratio']:.6g}"
    missing = channel["missing"] and f"{channel['missing']:,} missing"
    rms = "" if channel["rms"] is None else f"{channel['rms']:.6g}"
    values = ", ".join(filter(None, (channel.get("side"), ratio, missing)))
    return [str(number), channel["name"], rms, channel["unit"], values, channel["played_as"] or ""]


def _digital_row(channel: dict[str, Any]) -> list[str]:
    times = [f"{at_s:.4f}" for at_s in channel["changes_s"][:MOST_CHANGES]]
    more = len(channel["changes_s"]) - len(times)
    return [channel["name"], str(channel["initial"]), ", ".join(times) + f" and {more} more" * bool(more)]
