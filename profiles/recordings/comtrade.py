"""Reads COMTRADE records: CFG and DAT, or CFF."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiles.errors import InputError
from profiles.files.text import decode, detect_encoding, encoding_notes, read_bytes
from profiles.recordings.comtrade_config import BINARY_TYPES, MOST_VALUES, AnalogConfig, Config, parse_config
from profiles.recordings.recording import AnalogChannel, DigitalChannel, Floats, Recording

SUFFIXES = (".cfg", ".dat", ".cff", ".hdr", ".inf")
MOST_CONFIG_BYTES = 5_000_000
MOST_DATA_BYTES = 500_000_000
_NO_STAMP = 0xFFFFFFFF
_MISSING = {"BINARY": -(2**15), "BINARY32": -(2**31), "ASCII": 99999}
_SECTION = re.compile(rb"---\s*file type:\s*(CFG|INF|HDR|DAT)[^\r\n]{0,60}?---[ \t]*(?:\r\n|\n|\r)", re.I)


@dataclass(frozen=True)
class _Data:
    stamps: Floats
    analog: NDArray[Any]  # a row to a sample
    digital: list[NDArray[np.bool_]]


def read_comtrade(path: str | Path, *, encoding: str | None = None) -> Recording:
    """Read a record, given any of its files. `encoding` is that of the CFG."""
    path = Path(path)
    files: tuple[Path, ...]
    if path.suffix.lower() == ".cff":
        files = (path,)
        config, config_bytes, content = _split_combined(path, encoding)
    else:
        config_path = _sibling(path, ".cfg")
        config_bytes = read_bytes(config_path, MOST_CONFIG_BYTES)
        config = parse_config(decode(config_bytes, config_path, encoding), config_path)
        files = (config_path, _sibling(path, ".dat"))
        content = read_bytes(files[1], MOST_DATA_BYTES)
    names = [config.station, *(each.name for each in config.analog), *config.digital]
    warnings = encoding_notes(config_bytes, encoding, names)
    data = (_ascii if config.data_type == "ASCII" else _binary)(content, config, files[-1], warnings)
    time_s, resolution_s = _time_axis(config, data.stamps, files[-1], warnings)
    trigger_s = (config.trigger - config.start).total_seconds() if config.start and config.trigger else None
    return Recording(
        files=files,
        kind=f"COMTRADE {config.revision}, {config.data_type}",
        time_s=time_s,
        analog=tuple(_scaled(each, data.analog[:, n], config) for n, each in enumerate(config.analog)),
        digital=tuple(map(DigitalChannel, config.digital, data.digital)),
        time_resolution_s=resolution_s,
        nominal_hz=config.nominal_hz,
        station=config.station,
        start=config.start,
        trigger_s=trigger_s if trigger_s is not None and 0 <= trigger_s <= time_s[-1] else None,
        warnings=tuple(warnings),
    )


def _sibling(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix or not path.exists():
        return path
    wanted = path.with_suffix(suffix)
    if wanted.exists():
        return wanted
    for other in sorted(path.parent.iterdir()):
        if other.name.lower() == wanted.name.lower():
            return other
    raise InputError(f"{path}: its {suffix[1:].upper()} file is missing; put {wanted.name} beside it")


def _split_combined(path: Path, encoding: str | None) -> tuple[Config, bytes, bytes]:
    """The configuration, its bytes, and the data."""
    content = read_bytes(path, MOST_DATA_BYTES)
    if detect_encoding(content[:64]).startswith(("utf-16", "utf-32")):  # saved again by an editor
        content, encoding = decode(content, path).encode(), "utf-8"
    marks = []
    for mark in _SECTION.finditer(content, 0, 4 * MOST_CONFIG_BYTES):
        marks.append(mark)
        if mark[1].upper() == b"DAT":  # what follows may be binary
            break
    kinds = [mark[1].upper() for mark in marks]
    if b"CFG" not in kinds or b"DAT" not in kinds:
        raise InputError(f"{path}: needs a '--- file type: CFG ---' and then a DAT section; export it again")
    place = kinds.index(b"CFG")
    start, end = marks[place].end(), marks[place + 1].start()
    text = decode(content[start:end], path, encoding)
    config = parse_config(text, path, content.count(b"\n", 0, start) + 1)
    return config, content[start:end], content[marks[-1].end() :]


def _check_count(found: int, config: Config, path: Path, warnings: list[str]) -> None:
    if found < config.samples:
        raise InputError(
            f"{path}: holds {found:,} samples but the CFG declares {config.samples:,}; "
            "it is cut short or belongs to another record, so copy both again"
        )
    if found > config.samples:
        warnings.append(
            f"the data has {found:,} rows; only the {config.samples:,} that are declared are used"
        )


def _binary(content: bytes, config: Config, path: Path, warnings: list[str]) -> _Data:
    words = -(-len(config.digital) // 16)
    analog = ("analog", BINARY_TYPES[config.data_type], (len(config.analog),))
    layout = np.dtype([("number", "<u4"), ("stamp", "<u4"), analog, ("digital", "u1", (2 * words,))])
    declared = config.samples * layout.itemsize
    extra = len(content[declared:].rstrip(b"\x1a\x00\r\n")) and len(content) - declared
    _check_count((min(len(content), declared) + extra) // layout.itemsize, config, path, warnings)
    rows = np.frombuffer(content, layout, config.samples)
    # Rows of the wrong width, or a byte too many, give plausible rubbish; the sample numbers show it.
    steps = np.diff(rows["number"])
    if steps.any() and (steps == 1).mean() < (0.5 if len(content) == declared else 0.98):
        raise InputError(
            f"{path}: from sample {np.argmax(steps != 1) + 2} the rows do not fit the {layout.itemsize} "
            "bytes that the CFG describes; check that the two belong together, and copy them in binary mode"
        )
    if extra % layout.itemsize:
        warnings.append(f"{extra % layout.itemsize} bytes after the last whole row are left out")
    packed = np.ascontiguousarray(rows["digital"].T)
    digital = [(packed[n // 8] & (1 << n % 8)).astype(bool) for n in range(len(config.digital))]
    return _Data(np.where(rows["stamp"] == _NO_STAMP, np.nan, rows["stamp"]), rows["analog"], digital)


def _ascii(content: bytes, config: Config, path: Path, warnings: list[str]) -> _Data:
    first_digital = 2 + len(config.analog)
    width = first_digital + len(config.digital)
    lines = decode(content, path).split("\n")
    rows = [line for line in lines if line.strip(" \t,\x1a")]
    _check_count(len(rows), config, path, warnings)
    rows = rows[: config.samples]
    if len(rows) * width > MOST_VALUES:
        raise InputError(f"{path}: over the limit of {MOST_VALUES:,} values; export a smaller record")
    try:
        table = np.loadtxt(rows, delimiter=",", comments=None, ndmin=2)
    except ValueError:
        table = _with_empty_fields(rows, width)
    if table.shape[1] != width or not np.isin(table[:, first_digital:], (0, 1)).all():
        raise _bad_row(lines, config, path)
    digital = list(np.ascontiguousarray(table[:, first_digital:].T, dtype=bool))
    return _Data(np.where(table[:, 1] == _NO_STAMP, np.nan, table[:, 1]), table[:, 2:first_digital], digital)


def _with_empty_fields(rows: list[str], width: int) -> Floats:
    if any(row.count(",") >= width and any(row.replace(" ", "").split(",")[width:]) for row in rows):
        return np.empty((0, 0))
    text = re.sub(r"(?m)(?:^|(?<=,))[ \t]*(?=,|$)", "nan", "\n".join(rows))
    try:
        return np.loadtxt(io.StringIO(text), delimiter=",", comments=None, ndmin=2, usecols=range(width))
    except ValueError:
        return np.empty((0, 0))


def _bad_row(lines: list[str], config: Config, path: Path) -> InputError:
    first_digital = 2 + len(config.analog)
    width = first_digital + len(config.digital)
    number = re.compile(r"([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)?", re.ASCII)
    for index, line in enumerate(lines, 1):
        fields = [field.strip() for field in line.split(",")]
        wrong = [field for field in fields[:first_digital] if not number.fullmatch(field)]
        wrong += [field for field in fields[first_digital:width] if field not in ("0", "1")]
        if any(fields) and (wrong or len(fields) < width or any(fields[width:])):
            cause = f"has {len(fields)} fields where the CFG describes {width}"
            if wrong and len(fields) == width:
                cause = f"{wrong[0]!r:.40} is not a sample"
            return InputError(f"{path}: data line {index}: {cause}; correct it, or export the record again")
    return InputError(f"{path}: is not the ASCII data that the CFG describes; export the record again")


def _scaled(channel: AnalogConfig, raw: NDArray[Any], config: Config) -> AnalogChannel:
    with np.errstate(all="ignore"):
        values = raw.astype(np.float64)
        if config.data_type == "FLOAT32":
            values[np.abs(values) > 3.4e38] = np.nan
        elif config.data_type != "ASCII" or channel.most <= _MISSING["ASCII"]:
            values[values == _MISSING[config.data_type]] = np.nan
        values = values * channel.multiplier + channel.offset
    values[np.isinf(values)] = np.nan
    return AnalogChannel(
        channel.name, channel.unit, values, channel.phase, channel.primary, channel.ratio, channel.skew_s
    )


def _time_axis(config: Config, stamps: Floats, path: Path, warnings: list[str]) -> tuple[Floats, float]:
    """Seconds from the first sample, and what they were rounded to."""
    counts = _unwrapped_steps(stamps)
    if config.stamped:
        usable = (counts > 0) & (counts < 1e15 / max(config.stamp_s, 1))
        if usable.all():
            return np.concatenate(([0.0], np.cumsum(counts))) * config.stamp_s, config.stamp_s
        if not all(rate_hz for rate_hz, _ in config.rates):
            raise InputError(
                f"{path}: the CFG gives no sample rate, and the timestamp of sample {usable.argmin() + 2} "
                "is missing or does not advance; put the rate in the CFG"
            )
    time_s = np.zeros(config.samples)
    done = 1
    for rate_hz, last in config.rates:  # each step takes the rate of the sample that it arrives at
        time_s[done:last] = time_s[done - 1] + np.arange(1, last - done + 1) / rate_hz
        done = last
    warnings += _disagreement(time_s, counts * config.stamp_s, config.stamp_s)
    return time_s, 0.0


def _unwrapped_steps(stamps: Floats) -> Floats:
    """The counts between samples, where a counter that overflows is carried on."""
    steps = np.diff(np.where(np.abs(stamps) < 1e18, stamps, np.nan))
    if (steps > 0).any():
        usual = np.median(steps[steps > 0])
        for modulus in (2**16, 2**24, 2**31, 2**32, *(10**digits for digits in range(6, 11))):
            steps[(steps < 0) & (np.abs(steps + modulus - usual) < usual / 2)] += modulus
    return steps


def _disagreement(time_s: Floats, stamped_steps_s: Floats, stamp_s: float) -> list[str]:
    steps_s = np.diff(time_s)
    if not len(steps_s) or (stamped_steps_s > 0).mean() < 0.5:
        return []  # many devices leave the timestamps unfilled
    odd = np.abs(stamped_steps_s - steps_s) > 0.5 * steps_s + 2 * stamp_s
    odd[1:] &= np.abs(stamped_steps_s[1:] - steps_s[:-1]) > 0.5 * steps_s[:-1]  # a change of rate
    if odd.mean() > 0.5:
        return ["the timestamps disagree with the CFG's sample rate, which is used"]
    if odd.any():
        first = odd.argmax()
        return [
            f"the timestamps jump in {odd.sum()} place(s), first by {stamped_steps_s[first]:.6g} s at "
            f"{time_s[first + 1]:.6g} s; the parts are joined end to end, so play one of them with --window"
        ]
    return []
