import argparse
import json
from pathlib import Path
from typing import Any

from rich.console import Console

from hil.errors import InputError
from hil.plans.values import find_entry, read_values, write_value
from profiles.disturbances import CATALOGUE, Base
from profiles.disturbances.catalogue import Entry
from profiles.program import Program, Stimulus
from reports.pages.terminal import print_line, print_table


class _InOrder(argparse.Action):
    """Keeps --set and --add in the order typed, since a --set belongs to the name before it."""

    def __call__(self, _parser: Any, args: argparse.Namespace, value: Any, _flag: Any = None) -> None:
        args.layers = [*args.layers, (self.option_strings[0], value)]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a profile or distortion to describe")
    parser.add_argument(
        "--set",
        action=_InOrder,
        dest="layers",
        default=[],
        metavar="KEY=VALUE",
        help='a parameter of the name before it, as in "decay=0.2 s" (repeatable)',
    )
    parser.add_argument(
        "--add",
        action=_InOrder,
        dest="layers",
        metavar="NAME",
        help="a distortion to put on top (repeatable)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")
    parser.add_argument("--nominal-hz", type=int, choices=(50, 60), default=60, help="default 60")
    parser.add_argument(
        "--nominal-v", type=float, default=120.0, metavar="V", help="phase to neutral (default 120)"
    )
    parser.add_argument("--json", action="store_true", help="print only JSON")


def run(args: argparse.Namespace) -> int:
    if args.name is None:
        if args.layers or args.plot:
            raise InputError("--set, --add and --plot need a profile's name; `hil profiles` lists them")
        _list(args.json)
        return 0
    named = CATALOGUE.get(args.name)
    entry = named or find_entry(args.name, "profile", "NAME")
    base = Base(args.nominal_hz, args.nominal_v)
    stimulus = _build(entry, args.layers, base)
    if args.plot:
        from hil.plans.plot import plot_stimulus

        title = ", ".join([entry.name, *(text for _, text in args.layers)])
        plot_stimulus(stimulus, args.plot, title=title, nominal_hz=base.nominal_hz)
    if args.json:
        print(json.dumps(_described(entry), indent=2))
    elif args.plot:
        print(f"Plot: {args.plot}")
    else:
        _describe(entry, stimulus)
    return 0


def _build(first: Entry, words: list[tuple[str, str]], base: Base) -> Stimulus:
    layers: list[tuple[Entry, dict[str, str]]] = [(first, {})]
    for flag, text in words:
        key, equals, value = text.partition("=")
        if flag == "--add":
            layers.append((find_entry(text, "distortion", "--add"), {}))
        elif not equals:
            raise InputError(f'--set {text!r} has no value; write it like --set "decay=0.2 s"')
        else:
            layers[-1][1][key.strip()] = value.strip().strip('"')
    if first.kind == "distortion":  # shown on a fault, which has all that any of them acts on
        layers.insert(
            0, (CATALOGUE["fault"], {"position": "5 %", "source_ratio": "0.3", "both_ends": "true"})
        )
    under: tuple[Stimulus, ...] = ()
    for entry, written in layers:
        under = (entry.make(*under, base, **read_values(entry, written, base, "--set")),)
    return under[0]


def _described(entry: Entry) -> dict[str, Any]:
    parameters = [
        {
            "name": each.key,
            "unit": each.unit,
            "default": None if each.default is None else write_value(each, each.default),
            "range": each.allowed,
            "meaning": each.meaning,
        }
        for each in entry.parameters.values()
    ]
    return {
        "name": entry.name,
        "kind": entry.kind,
        "description": entry.description,
        "parameters": parameters,
    }


def _list(as_json: bool) -> None:
    entries = sorted(CATALOGUE.values(), key=lambda entry: (entry.kind != "profile", entry.name))
    if as_json:
        print(json.dumps({"profiles": [_described(entry) for entry in entries]}, indent=2))
        return
    console = Console()
    for kind in ("profile", "distortion"):
        rows = [
            (each.name, each.summary, ", ".join(each.parameters)) for each in entries if each.kind == kind
        ]
        print_table(console, (kind.capitalize(), "What it is", "Parameters"), rows)
        console.print()
    print_line(console, "For units, ranges and defaults: hil profiles NAME. To draw one, add --plot FILE.")


def _describe(entry: Entry, stimulus: Stimulus) -> None:
    console = Console()
    print_line(console, f"{entry.name} ({entry.kind})")
    print(f"{entry.description}\n")
    rows = [
        (each["name"], each["default"] or "", each["range"], each["meaning"])
        for each in _described(entry)["parameters"]
    ]
    print_table(console, ("Parameter", "Default", "Range", "Meaning"), rows)
    if entry.kind == "profile":
        if isinstance(stimulus, Program):
            form = f"a program of {len(stimulus.segments)} segments, which any source plays"
        else:
            form = f"{', '.join(stimulus.channels)} at {stimulus.rate_hz:g} samples a second"
        print(f"\nThe shot lasts {stimulus.duration_s:.4g} s with its lead-in: {form}.")
