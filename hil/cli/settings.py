"""`hil settings`, and the flags of every command that reads approved settings."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hil.cli.recording_options import pairs
from hil.importers import Imported, load_settings
from hil.model.elements import AnyElement, FrequencyStage
from hil.relay import Relay

MOST_ROWS = 200


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the SETTINGS positional, as `args.settings`, and the flags that say how to read it."""
    parser.add_argument(
        "settings", metavar="SETTINGS", type=Path, help="a relay file, a sheet or a vendor's settings file"
    )
    group = parser.add_argument_group("reading the settings")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="delay=HEADER",
        help='name a column by header or letter, with its unit if need be: "delay=D (cycles)"; repeatable',
    )
    group.add_argument("--worksheet", metavar="NAME", help="of a workbook that has several with settings")
    group.add_argument("--group", type=int, choices=range(1, 9), metavar="N", help="a vendor's setting group")
    group.add_argument("--nominal-hz", type=int, choices=(50, 60), help="if the file does not tell")
    group.add_argument("--nominal-v", type=float, metavar="VOLTS", help="secondary, phase to neutral")
    group.add_argument("--design", choices=("validated", "averaging", "solid-state"), help="of the relays")
    group.add_argument("--encoding", help="the file's code page, if its names come out garbled")


def load(args: argparse.Namespace) -> Imported:
    return load_settings(
        args.settings,
        columns=pairs(args.column, "--column", "delay=HEADER"),
        nominal_hz=args.nominal_hz,
        nominal_v=args.nominal_v,
        design=args.design,
        group=args.group,
        worksheet=args.worksheet,
        encoding=args.encoding,
    )


def configure(parser: argparse.ArgumentParser) -> None:
    add_options(parser)
    parser.add_argument("--json", action="store_true", help="print only JSON")


def run(args: argparse.Namespace) -> int:
    imported = load(args)
    if args.json:
        relays = list(map(_relay_json, imported.relays))
        columns = list(map(asdict, imported.columns))
        print(json.dumps({"relays": relays, "columns": columns, "notes": imported.notes}, indent=2))
    else:
        _print(imported)
    return 0


def _relay_json(relay: Relay) -> dict[str, Any]:
    facts = {key: getattr(relay, key) for key in ("name", "design", "nominal_hz", "nominal_v", "nominal_a")}
    return facts | {"elements": [_element_json(element, relay) for element in relay.enabled_elements]}


def _element_json(element: AnyElement, relay: Relay) -> dict[str, Any]:
    found: dict[str, Any] = {"name": element.name, "type": element.type}
    if isinstance(element, FrequencyStage):
        block = element.block_below
        found |= {
            "pickup_hz": element.pickup_hz,
            "delay_s": element.delay.seconds(relay.nominal_hz),
            "block_below_pu": block and round(block.secondary(relay.nominal_v) / relay.nominal_v, 12),
            "load_pct": element.load_pct,
        }
    return found | {"settings": _written(element)}


def _written(element: AnyElement) -> dict[str, Any]:
    """As a relay file would have them."""
    return element.model_dump(mode="json", exclude_defaults=True, exclude={"name", "type"})


def _print(imported: Imported) -> None:
    from rich.console import Console

    from reports.pages.terminal import print_line, print_table

    console = Console()
    if imported.columns:
        columns = [
            (each.letter, each.header, each.read_as or "not used", each.unit) for each in imported.columns
        ]
        print_table(console, ("Column", "Header", "Read as", "Unit"), columns)
        console.print()
    elements = [(relay, element) for relay in imported.relays for element in relay.enabled_elements]
    rows = []
    for relay, element in elements[:MOST_ROWS]:
        written = _written(element)
        main = [written.pop(key, "") for key in ("pickup", "delay")]
        rest = ", ".join(f"{key} {value}" for key, value in written.items())
        rows.append((relay.name, element.name, element.type, *main, rest))
    if rows:
        print_table(console, ("Relay", "Element", "Type", "Pickup", "Delay", "Other settings"), rows)
        console.print()
    if len(elements) > MOST_ROWS:
        print_line(console, f"The first {MOST_ROWS} of {len(elements):,} elements; --json lists all.")
    stages = sum(isinstance(element, FrequencyStage) for _, element in elements)
    nominals = sorted({f"{relay.nominal_hz} Hz, {relay.nominal_v:g} V" for relay in imported.relays})
    print_line(
        console,
        f"{len(imported.relays):,} relay(s), {stages or 'no'} enabled frequency stage(s).",
        f"Nominal: {'; '.join(nominals[:6])}.",
    )
    for note in imported.notes:
        print_line(console, f"Note: {note}")
