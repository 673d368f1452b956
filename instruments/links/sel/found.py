"""What the settings that a relay shows say about its frequency stages and its event log."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from hil.bench import FoundStage, Signal
from hil.importers.sel_models import FREQUENCY_LEVELS, Family, Settings, bits_that_trip, frequency_level
from hil.relay import Relay
from instruments.links.config import block_volts, frequency_stages, unapproved_levels, without_rounding
from instruments.links.sel.recorder import Meanings


def listed_bits(report_settings: Settings) -> set[str]:
    lists = (value for name, value in report_settings.items() if re.fullmatch(r"SER\d", name))
    return {bit for value in lists for bit in re.split(r"[\s,]+", value)}


def log_meanings(report_settings: Settings, bits: Mapping[Signal, str]) -> Meanings:
    """What each SER row of a listed bit means, under the bit's name or its alias."""
    if report_settings.get("ESERDEL") == "Y":  # the relay may drop a bit from its log unannounced
        return {}
    listed = listed_bits(report_settings)
    aliases = [value.upper().split() for name, value in report_settings.items() if name.startswith("ALIAS")]
    meanings: dict[tuple[str, str], list[tuple[Signal, bool]]] = {}
    for signal, bit in bits.items():
        if bit in listed:
            wordings = {(bit, "ASSERTED", "DEASSERTED")}
            wordings |= {(a[1], a[2], a[3]) for a in aliases if len(a) == 4 and a[0] == bit}
            for element, *states in wordings:
                for state, asserted in zip(states, (True, False), strict=True):
                    meanings.setdefault((element, state), []).append((signal, asserted))
    return meanings


def found_stages(
    family: Family, settings: Settings, relay: Relay, bits: Mapping[Signal, str]
) -> dict[str, FoundStage]:
    """The levels that hold an approved stage, and any other that is on. Raises ValueError if unreadable."""
    listed = listed_bits(settings)
    approved = frequency_stages(relay)
    blocks_v = {block_volts(stage, relay) for stage in approved if stage.enabled}
    stages, spare = {}, set(FREQUENCY_LEVELS)
    for stage in approved:
        own = [bit for signal, bit in bits.items() if signal.element == stage.name]
        level = next((int(match[1]) for bit in own if (match := re.fullmatch(r"81D(\d)T?", bit))), None)
        if level is None:
            continue
        spare.discard(level)
        found = _level(family, settings, level)
        if found.enabled:
            found = replace(found, unlogged_bits=tuple(bit for bit in own if bit not in listed))
        if f"81D{level}T" != bits.get(Signal(stage.name, "trip")):
            found = replace(found, delay=None)  # a SELogic timer adds its own
        step_s = 0.25 / relay.nominal_hz if family == "351" else 0.01
        found = without_rounding(found, stage, relay, step_hz=0.01, step_s=step_s, step_v=0.01)
        others_v = blocks_v - {block_volts(stage, relay)}
        if found.block_below_v is not None and any(abs(found.block_below_v - v) < 0.01 for v in others_v):
            found = replace(found, block_below_v=None)  # one setting serves all levels
        stages[stage.name] = found
    if len(stages) == len(approved):  # or else a spare level may hold a stage that is read by another bit
        stages |= unapproved_levels({level: _level(family, settings, level) for level in sorted(spare)})
    return stages


def _level(family: Family, settings: Settings, level: int) -> FoundStage:
    if family == "351" and "E81" not in settings:
        raise ValueError("E81 is missing")
    held = frequency_level(family, settings, level)
    if held is None:
        return FoundStage(enabled=False)
    block_v = (held.block_below_v or 0.0) if "27B81P" in settings else None
    if block_v and settings.get("PTCONN") == "DELTA":
        block_v /= math.sqrt(3)
    reaches_trip = bool({f"81D{level}", f"81D{level}T"} & bits_that_trip(settings))
    return FoundStage(True, held.pickup_hz, held.delay, block_v, reaches_trip if "TR" in settings else None)
