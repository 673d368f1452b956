"""Writes the plainest COMTRADE, for test sets whose limits are not published.

C37.111-1999, ASCII or 16-bit binary, one rate of at most 10 kHz, integers within ±32767, secondary values.
"""

import math
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from profiles.errors import InputError
from profiles.recordings.resampling import decimated
from profiles.waveform import CHANNELS, Waveform

MOST_RATE_HZ = 10_000
_FULL_SCALE = 32767
_START = datetime(2000, 1, 1)  # fixed, so that the same waveform always gives the same bytes
_BLOCK_ROWS = 20_000


def write_comtrade(
    cfg_path: str | Path,
    waveform: Waveform,
    *,
    nominal_hz: float,
    name: str,
    digital: Mapping[str, ArrayLike] | None = None,
    binary: bool = False,
) -> tuple[Path, Path]:
    """Write a CFG and a DAT, and return their paths. The trigger time is the waveform's event.

    `digital` holds a state for each sample. A waveform over 10 kHz is filtered and decimated.
    """
    states = {label: np.asarray(values, dtype=bool) for label, values in (digital or {}).items()}
    if any(values.shape != (waveform.sample_count,) for values in states.values()):
        raise InputError("a digital channel needs one state for each sample of the waveform")
    factor = math.ceil(waveform.rate_hz / MOST_RATE_HZ)
    waveform = decimated(waveform, factor)
    analog = {key: waveform.channels[key] for key in CHANNELS if key in waveform.channels}
    steps = {key: _step(float(np.abs(values).max())) for key, values in analog.items()}
    # A timestamp has ten digits, and many readers keep it in 32 bits with a sign.
    multiplier = 10 ** max(0, math.ceil(math.log10(waveform.duration_s * 1e6 / 2**31)))
    lines = [
        f"{_field(name)},relay-hil,1999",
        f"{len(analog) + len(states)},{len(analog)}A,{len(states)}D",
        *(_analog_line(number, key, step) for number, (key, step) in enumerate(steps.items(), 1)),
        *(f"{number},{_field(label)},,,0" for number, label in enumerate(states, 1)),
        f"{nominal_hz:g}",
        "1",
        f"{waveform.rate_hz:.15g},{waveform.sample_count}",
        *(f"{_START + timedelta(seconds=at_s):%d/%m/%Y,%H:%M:%S.%f}" for at_s in (0, waveform.event_s)),
        "BINARY" if binary else "ASCII",
        str(multiplier),
    ]
    cfg_path = Path(cfg_path)
    dat_path = cfg_path.with_suffix(".DAT" if cfg_path.suffix.isupper() else ".dat")
    row = ",".join(["%d"] * (2 + len(analog) + len(states))) + "\r\n"
    with dat_path.open("wb") as file:
        for first in range(0, waveform.sample_count, _BLOCK_ROWS):
            index = np.arange(first, min(first + _BLOCK_ROWS, waveform.sample_count))
            columns = [index + 1, index * (1e6 / multiplier / waveform.rate_hz)]
            columns += [values[index].astype(np.float64) / steps[key] for key, values in analog.items()]
            columns += [values[index * factor] for values in states.values()]
            counts = np.rint(np.column_stack(columns)).astype(np.int64)
            if binary:
                file.write(_packed(counts, len(analog)))
            else:
                file.write((row * len(index) % tuple(counts.ravel().tolist())).encode())
    cfg_path.write_text("\r\n".join(lines) + "\r\n", encoding="ascii", newline="")
    return cfg_path, dat_path


def _packed(counts: NDArray[np.int64], analog: int) -> bytes:
    """Rows of two 32-bit numbers, 16-bit samples, and the states in words of sixteen."""
    states = counts[:, 2 + analog :].astype(bool)
    words = np.packbits(np.pad(states, ((0, 0), (0, -states.shape[1] % 16))), axis=1, bitorder="little")
    numbers, samples = counts[:, :2].astype("<u4"), counts[:, 2 : 2 + analog].astype("<i2")
    parts = (numbers, samples, words)
    return np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in parts]).tobytes()


def _step(peak: float) -> float:
    """One count, short enough to print in full, and large enough that the peak fits."""
    return float(f"{max(peak, 1e-3) / _FULL_SCALE * 1.00001:.6g}")


def _analog_line(number: int, key: str, step: float) -> str:
    unit = "V" if key.startswith("v") else "A"
    scale = np.format_float_positional(step)
    return f"{number},{key.upper()},{key[1].upper()},,{unit},{scale},0,0,-{_FULL_SCALE},{_FULL_SCALE},1,1,S"


def _field(text: str) -> str:
    return re.sub(r"[^ -~]|,", "_", text)[:64]
