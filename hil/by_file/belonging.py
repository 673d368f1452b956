"""Whether results are those of this export. Times alone fit any relay with the same delays."""

import re
from pathlib import Path

import numpy as np

from hil.by_file.manifest import MANIFEST_NAME, ExportedShot, Manifest
from hil.errors import InputError
from profiles.files.numbers import read_number
from profiles.files.tables import same_name
from profiles.recordings import Recording
from profiles.waveform import Samples

MEND = "these are the results of another export or relay; give the ones that were played from this export"
LABELS = ("relay", "stage", "test", "file", "length_s")
_CODE = re.compile(r"\bexport[ _-]([0-9a-f]{6})\b", re.IGNORECASE)
_CYCLES = 20
_OTHER_HZ = 0.03  # well over a recorder's clock error, and under the gap between two stages


def foreign_code(text: str, manifest: Manifest) -> str:
    """What is wrong, if the text bears another export's mark."""
    other = next((code for code in _CODE.findall(text) if code.lower() != manifest.code), None)
    return f"is marked export {other}, but this is export {manifest.code}" if other else ""


def foreign_label(column: str, cell: str, shot: ExportedShot, manifest: Manifest) -> str:
    """What is wrong with one of a row's `LABELS`, if anything."""
    if column == "test":
        return foreign_code(cell, manifest)
    wanted = {
        "relay": shot.relay,
        "stage": shot.element or "",
        "file": f"{shot.number:04d}.cfg",
        "length_s": f"{shot.duration_s:.3f}",
    }[column]
    if column == "length_s":
        same = _same_number(cell, wanted)
    elif column == "file":
        same = same_name(re.split(r"[\\/]", cell)[-1].partition(".")[0].zfill(4), f"{shot.number:04d}")
    else:  # a spreadsheet turns the name 007 into 7, and may keep the quote before =A
        same = same_name(cell.lstrip("'"), wanted.lstrip("'")) or _same_number(cell, wanted, exactly=True)
    return "" if same or not wanted else f"is {cell}, but the {column} of shot {shot.number} is {wanted}"


def _same_number(cell: str, wanted: str, *, exactly: bool = False) -> bool:
    """To the digits that the cell shows."""
    try:
        (value, rest), (other, other_rest) = read_number(cell, decimal=".,"), read_number(wanted)
    except ValueError:
        return False
    if exactly:
        return not rest and not other_rest and value == other
    decimals = re.search(r"[.,](\d+)", cell)
    return abs(value - other) <= 0.51 / 10.0 ** min(3, len(decimals[1]) if decimals else 0)


def refuse_foreign_folder(path: Path, manifest: Manifest) -> None:
    """For results that name no relay: those kept in another export's folder are that export's."""
    folder = path.resolve() if path.is_dir() else path.resolve().parent
    for home in (folder, folder.parent) if path.is_dir() else (folder,):
        if (home / MANIFEST_NAME).is_file():
            if Manifest.read(home).code != manifest.code:
                raise InputError(f"{path}: lies in the folder of the export {home}, so {MEND}")
            return


def foreign_trace(
    recording: Recording,
    shot: ExportedShot,
    span_s: tuple[float, float],
    manifest: Manifest,
) -> str:
    """What is wrong with a trace, by its names and by the voltage that it holds within `span_s`."""
    names = f"{recording.files[0].stem} {recording.station}"
    if wrong := foreign_code(names, manifest):
        return wrong
    named = [
        relay["name"]
        for relay in manifest.start.relays
        if not relay["name"].isdecimal()
        and re.search(rf"(?<![^\W_]){re.escape(relay['name'])}(?![^\W_])", names, re.IGNORECASE)
    ]
    if named and shot.relay not in named:
        return f"names relay {named[0]}, but shot {shot.number} is for {shot.relay}"
    zero_s, end_s = span_s
    during = (recording.time_s >= zero_s) & (recording.time_s <= end_s)
    voltages = (each for each in recording.analog if each.unit.lower() in ("v", "kv") and each.rms)
    heard = (_frequency(recording.time_s[during] - zero_s, each.values[during]) for each in voltages)
    at_s, heard_hz = max(heard, key=lambda pair: len(pair[0]), default=(np.empty(0), np.empty(0)))
    if not len(at_s) or shot.outline is None:
        return ""
    played_hz = np.array(shot.outline.frequency_hz, dtype=float)
    error_hz = float(np.nanmedian(heard_hz - np.interp(at_s - shot.event_s, shot.outline.time_s, played_hz)))
    if abs(error_hz) < _OTHER_HZ:
        return ""
    return f"its voltage's frequency is {abs(error_hz):.2f} Hz from that of shot {shot.number}"


def _frequency(time_s: Samples, volts: Samples) -> tuple[Samples, Samples]:
    """Times and frequencies, over runs of even cycles; noise and a dead bus give none."""
    rises = np.flatnonzero((volts[:-1] < 0) & (volts[1:] >= 0))
    at_s = time_s[rises] + (time_s[rises + 1] - time_s[rises]) * volts[rises] / (
        volts[rises] - volts[rises + 1]
    )
    if len(at_s) <= _CYCLES:
        return np.empty(0), np.empty(0)
    periods_s = np.lib.stride_tricks.sliding_window_view(np.diff(at_s), _CYCLES)
    hz = 1 / periods_s.mean(axis=1)
    even = (np.ptp(periods_s, axis=1) * hz < 0.05) & (hz > 30) & (hz < 90)
    return (at_s[_CYCLES:] + at_s[:-_CYCLES])[even] / 2, hz[even]
