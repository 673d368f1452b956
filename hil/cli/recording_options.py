"""The flags that every command that reads a recording shares."""

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from hil.errors import InputError
from profiles.recordings import Loaded, load_stimulus
from profiles.recordings.channels import kind_of
from profiles.recordings.frequency_units import FREQUENCY_UNITS

if TYPE_CHECKING:
    from hil.importers import Imported
    from hil.relay import Relay


def add_options(parser: argparse.ArgumentParser, *, playing: bool = True) -> None:
    """Add the INPUT positional, as `args.input`, and the flags that say how to read it."""
    parser.add_argument(
        "input",
        metavar="INPUT",
        help="COMTRADE, an SEL event file, a table of samples or of frequency, or a network capture"
        + ", or SCL" * (not playing),
    )
    if playing:
        parser.add_argument(
            "--relay", type=Path, required=True, help="a relay file, a vendor's settings or an SEL event file"
        )
    group = parser.add_argument_group("reading the recording")
    group.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="va=NAME",
        help="give a channel or column by name or number, or leave one out with va=none; repeatable",
    )
    group.add_argument(
        "--frequency-unit",
        type=lambda written: {unit.lower(): unit for unit in FREQUENCY_UNITS}.get(written.lower(), written),
        choices=FREQUENCY_UNITS,
        help="of a frequency series, if its header and values do not tell",
    )
    group.add_argument(
        "--nominal-hz",
        type=float,
        choices=(50, 60),
        help="the base of a frequency in per unit, or of a deviation",
    )
    group.add_argument("--stream", metavar="SVID", help="of a capture's Sampled Values (default: the first)")
    group.add_argument("--encoding", help="the file's code page, if its names come out garbled")
    if not playing:
        return
    group.add_argument("--pt-ratio", metavar="RATIO", help="divides the voltages, as 2500 or 275000:110")
    group.add_argument("--ct-ratio", metavar="RATIO", help="divides the currents, as 240 or 1200:5")
    group.add_argument("--window", metavar="FROM:TO", help="use only these seconds, as 120:240 or 120:")


def load_relay(args: argparse.Namespace) -> tuple["Relay", "Imported"]:
    """The one relay that `--relay` holds, and how it was read."""
    from hil.importers import load_settings

    imported = load_settings(args.relay)
    if len(imported.relays) != 1:
        raise InputError(f"--relay {args.relay}: holds {len(imported.relays)} relays; give a file with one")
    return imported.relays[0], imported


def load(args: argparse.Namespace, relay: "Relay", *, only_needed: bool = False) -> Loaded:
    """`only_needed` is for a bench: it drops the kind of channel that no element measures."""
    needed = sorted(set(map(kind_of, relay.channels)))
    return load_stimulus(
        args.input,
        nominal_hz=relay.nominal_hz,
        nominal_v=relay.nominal_v,
        nominal_a=relay.nominal_a,
        rotation=relay.rotation,
        frequency_unit=args.frequency_unit,
        base_hz=args.nominal_hz,
        mapping=pairs(args.map, "--map", "va=NAME"),
        pt_ratio=ratio(args.pt_ratio, "--pt-ratio"),
        ct_ratio=ratio(args.ct_ratio, "--ct-ratio"),
        needed=needed,
        only_needed=only_needed and bool(needed),
        window_s=_window_s(args.window),
        encoding=args.encoding,
        stream=args.stream,
    )


def pairs(written: list[str], flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in written:
        key, _, name = (part.strip() for part in pair.partition("="))
        if not key or not name:
            raise InputError(f"{flag} {pair!r}: write it like {flag} {example}")
        if found.setdefault(key.lower(), name) != name:
            raise InputError(f"{flag} names {key} twice; keep one")
    return found


def ratio(written: str | None, flag: str) -> float | None:
    if written is None:
        return None
    try:
        primary, secondary = map(
            float, re.split("[:/]", written) if re.search("[:/]", written) else (written, 1)
        )
        if 0 < primary < math.inf and 0 < secondary < math.inf:
            return primary / secondary
    except ValueError:
        pass
    raise InputError(f"{flag} {written!r}: a ratio is above zero, written like 240 or 1200:5")


def _window_s(written: str | None) -> tuple[float, float] | None:
    if written is None:
        return None
    try:
        start, end = written.split(":")
        window_s = float(start or 0), float(end or "inf")
        if 0 <= window_s[0] < window_s[1]:
            return window_s
    except ValueError:
        pass
    raise InputError(f"--window {written!r}: give seconds from the first sample, like 120:240")
