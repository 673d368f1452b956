"""Reads samples, or a frequency series, from CSV or XLSX."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from profiles.errors import InputError
from profiles.files.numbers import is_number
from profiles.files.tables import Row, header_words, same_name
from profiles.recordings.channels import LEFT_OUT, read_unit
from profiles.recordings.columns import Columns, has_word, read_columns, split_unit
from profiles.recordings.recording import AnalogChannel, Floats, FrequencySeries, Recording, dead_rows
from profiles.recordings.timestamps import TimestampError, elapsed_s, is_clock_reading
from profiles.waveform import CHANNELS

TIME, FREQUENCY, RMS_VOLTAGE = "time", "frequency", "v"  # what a mapping may name, beside the channels

_TIME_WORDS = {"time", "t", "timestamp", "datetime", "date", "dtm", "utc", "ts", "epoch", "elapsed"}
_TIME_WORDS |= {"seconds", "zeit", "datum", "temps", "heure", "tiempo", "fecha", "hora", "время"}
_TIME_UNITS = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
_TIME_UNITS |= {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIME_UNITS |= {"microseconds": 1e-6, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}
_FREQUENCY_WORDS = {"f", "freq", "frequency", "hz", "mhz", "frequenz", "frequence", "frecuencia", "частота"}
_NOT_FREQUENCY = {"rocof", "df", "dfdt", "dt", "s", "deviation", "dev", "error", "nominal", "quality", "rate"}
_NOT_MAGNITUDE = {"angle", "ang", "deg", "thd", "unbalance", "quality", "neutral", "zero", "negative", "vn"}
_VOLTAGE_WORD = re.compile(r"\w*volt\w*|spannung|tension|напряжение|kv|[vu](l?[abc123]{1,2}n?|rms|mag|pu)?")


def read_tabular(path: Path, mapping: Mapping[str, str], encoding: str | None) -> Recording | FrequencySeries:
    def is_header(row: Row) -> bool:
        timed = any(_is_time(cell, mapping) for cell in row)
        return timed and sum(map(bool, row)) > 1 and not any(map(_is_reading, row))

    columns = read_columns(path, encoding, is_header)
    if columns is None:
        raise InputError(
            f"{path}: no header with a time column was found; a recording is COMTRADE, or a table with "
            "time_s and either frequency_hz or some of va, vb, vc, ia, ib, ic (or give --map time=NAME)"
        )
    times = _pick(columns, TIME, mapping) or [n for n, h in enumerate(columns.headers) if _is_time(h, {})]
    others = [n for n, header in enumerate(columns.headers) if header and n not in times]
    frequencies = _pick(columns, FREQUENCY, mapping) or [
        n
        for n in others
        if has_word(columns.headers[n], _FREQUENCY_WORDS) and not has_word(columns.headers[n], _NOT_FREQUENCY)
    ]
    if FREQUENCY in mapping or (frequencies and not _has_waves(columns, others, mapping)):
        return _series(columns, times, frequencies, others, mapping)
    return _samples(columns, times, others)


def _is_reading(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\d][-+\d.,:/ TZ]*", cell))


def _is_time(header: str, mapping: Mapping[str, str]) -> bool:
    if TIME in mapping:
        return same_name(header, mapping[TIME])
    words = header_words(header)
    return len(words) <= 5 and not _TIME_WORDS.isdisjoint(words) and "zone" not in words


def _pick(columns: Columns, key: str, mapping: Mapping[str, str]) -> list[int]:
    if key not in mapping:
        return []
    name = mapping[key]
    found = [
        column
        for column, header in enumerate(columns.headers)
        if same_name(header, name) or same_name(split_unit(header)[0], name)
    ]
    if len(found) != 1:
        raise InputError(
            f"{columns.path}: --map {key} needs exactly one column named {name!r}; "
            f"the headers are {', '.join(map(repr, columns.headers[:20]))}"
        )
    return found


def _has_waves(columns: Columns, others: list[int], mapping: Mapping[str, str]) -> bool:
    """Samples may have a frequency beside them; unlike rms values, they change sign."""
    named = [n for n in others if split_unit(columns.headers[n])[0].lower() in CHANNELS]
    negative = (np.strings.startswith(columns.cells[column], "-").mean() for column in named)
    return any(key in CHANNELS for key in mapping) or any(0.2 < share < 0.8 for share in negative)


def _times(columns: Columns, candidates: list[int]) -> tuple[Floats, int, bool]:
    """Seconds, the column that gave them, and whether they are clock readings."""
    clocks = [column for column in candidates if is_clock_reading(str(columns.cells[column][0]))]
    dates = [n for n in candidates if re.search(r"\w[-/. ]\w+[-/., ]+\d", str(columns.cells[n][0]))]
    if not clocks:
        stated = [n for n in candidates if has_word(columns.headers[n], set(_TIME_UNITS))]
        column = (stated or [n for n in candidates if n not in dates] or candidates)[0]
        return _counted_times(columns, column)
    # A workbook's dates have a time of midnight; of two clocks, UTC has no summer time.
    moving = [n for n in clocks if len({str(cell)[-8:] for cell in columns.cells[n][:500]}) > 1] or clocks
    column = next((n for n in moving if has_word(columns.headers[n], {"utc", "gmt"})), moving[0])
    cells = columns.cells[column].tolist()
    if dates and column not in dates:
        days = (day.removesuffix(" 00:00:00") for day in columns.cells[dates[0]].tolist())
        cells = [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    try:
        return elapsed_s(cells), column, True
    except TimestampError as error:
        raise columns.error(error.index, column, str(error)) from None


def _counted_times(columns: Columns, column: int) -> tuple[Floats, int, bool]:
    header = columns.headers[column]
    unit = next((word for word in reversed(header_words(header)) if word in _TIME_UNITS), None)
    if unit is None and has_word(header, {"cycles", "cycle", "cyc", "samples", "days"}):
        raise columns.error(0, column, "times must be in seconds or milliseconds; convert the column")
    scale = _TIME_UNITS[unit] if unit else 1.0
    values = columns.numbers(column, units=[word for word, each in _TIME_UNITS.items() if each == scale])
    if (empty := np.isnan(values)).any():
        raise columns.error(int(empty.argmax()), column, "the time is missing; fill it in, or delete the row")
    first, step = values[0], np.median(np.abs(np.diff(values)))
    if unit is None and 30_000 < first < 80_000 and step < 1e-3:
        columns.warnings.append(f"{header!r} is read as spreadsheet dates, which count days")
        return np.round((values - first) * 86_400, 3), column, True
    if unit is None:
        scale = next((10.0**-digits for digits in (3, 6, 9) if 5e8 < first / 10**digits < 5e9), 1.0)
        if first < 5e8:
            columns.warnings.append(f"{header!r} states no unit and is read as seconds")
    return values * scale, column, bool(first * scale > 5e8)


def _resolution_s(time_s: Floats) -> float:
    """The last decimal place of the latest times, which have the fewest."""
    tail = time_s[-200:]
    floor_s = 2 * float(np.spacing(np.abs(time_s).max()))
    places = (10.0**-digits for digits in range(10))
    fitting = (
        place for place in places if np.abs(tail - np.round(tail / place) * place).max() <= 2 * floor_s
    )
    return max(next(fitting, 0.0), floor_s)


def _channel(columns: Columns, column: int) -> AnalogChannel:
    name, unit = split_unit(columns.headers[column])
    if not unit and name.lower() in CHANNELS:
        unit = "V" if name.lower().startswith("v") else "A"
    primary = read_unit(unit)[1] > 1 or has_word(columns.headers[column], {"primary", "pri"})
    return AnalogChannel(name, unit, columns.numbers(column, units=[unit.lower()]), primary=primary)


def _samples(columns: Columns, times: list[int], others: list[int]) -> Recording:
    time_s, column, _ = _times(columns, times)
    steps_s = np.diff(time_s)
    if (stuck := steps_s <= 0).any():
        cause = "the time does not advance; sort the rows, and save the times with enough decimals"
        raise columns.error(int(stuck.argmax()) + 1, column, cause)
    usual_s = np.median(steps_s)
    if 0 < (gaps := steps_s > 1.75 * usual_s).mean() < 0.02:
        columns.warnings.append(
            f"samples are missing in {gaps.sum()} place(s), first before row "
            f"{columns.rows[int(gaps.argmax()) + 1] + 1}; short gaps are interpolated"
        )
    numeric = [n for n in others if any(map(is_number, columns.cells[n][:100].tolist()))]
    played = [n for n in others if split_unit(columns.headers[n])[0].lower() in CHANNELS]
    analog = []
    for other in sorted({*numeric, *played}):
        try:
            analog.append(_channel(columns, other))
        except InputError as error:
            if other in played:
                raise
            columns.warnings.append(f"a column is left out: {str(error).removeprefix(f'{columns.path}: ')}")
    return Recording(
        files=(columns.path,),
        kind="samples",
        time_s=time_s - time_s[0],
        analog=tuple(analog),
        time_resolution_s=_resolution_s(time_s),
        warnings=tuple(columns.warnings),
    )


def _voltage_columns(columns: Columns, others: list[int], mapping: Mapping[str, str]) -> list[int]:
    if RMS_VOLTAGE in mapping:
        return [] if mapping[RMS_VOLTAGE].lower() == LEFT_OUT else _pick(columns, RMS_VOLTAGE, mapping)
    return [
        column
        for column in others
        if any(map(_VOLTAGE_WORD.fullmatch, header_words(columns.headers[column])))
        and not has_word(columns.headers[column], _NOT_MAGNITUDE | _FREQUENCY_WORDS)
    ]


def _series(
    columns: Columns, times: list[int], frequencies: list[int], others: list[int], mapping: Mapping[str, str]
) -> FrequencySeries:
    if unknown := sorted(set(mapping) - {TIME, FREQUENCY, RMS_VOLTAGE}):
        raise InputError(f"{columns.path}: a frequency series has no {unknown[0]}; map time, frequency or v")
    if len(frequencies) > 1:
        names = [columns.headers[column] for column in frequencies]
        raise InputError(
            f"{columns.path}: the frequency could be {', '.join(map(repr, names[:12]))}; "
            f'choose with --map "frequency={names[0]}"'
        )
    header = columns.headers[frequencies[0]]
    unit = "mhz" if has_word(header, {"mhz"}) else "hz"
    hz = columns.numbers(frequencies[0], units=[unit], small=unit == "hz") / (1e3 if unit == "mhz" else 1)
    voltages = [_channel(columns, column) for column in _voltage_columns(columns, others, mapping)]
    columns.warnings.extend(
        f"{each.name!r} is empty, so it does not set the voltage"
        for each in voltages
        if each.missing == len(hz)
    )
    voltages = [each for each in voltages if each.missing < len(hz)]
    _check_frequencies(columns, frequencies[0], hz, voltages)
    time_s, column, dated = _times(columns, times)
    order = _in_order(columns, column, time_s, hz, dated)
    return FrequencySeries(
        files=(columns.path,),
        time_s=time_s[order] - time_s[order[0]],
        frequency=AnalogChannel(header, "Hz", hz[order]),
        voltages=tuple(AnalogChannel(each.name, each.unit, each.values[order]) for each in voltages),
        time_column=columns.headers[column],
        dated=dated,
        warnings=tuple(columns.warnings),
    )


def _check_frequencies(columns: Columns, column: int, hz: Floats, voltages: list[AnalogChannel]) -> None:
    """Blanks what a meter shows on a dead bus, and refuses any other impossible reading."""
    wild = (hz < 5) | (hz > 150)
    hz[wild & dead_rows(voltages, len(hz))] = np.nan
    if (wild := wild & ~np.isnan(hz)).any():
        index = int(wild.argmax())
        cause = (
            f"{hz[index]:g} Hz is no grid frequency; give it in hertz, or empty the cell if it is a dropout"
        )
        raise columns.error(index, column, cause)
    if np.count_nonzero(~np.isnan(hz)) < 2:
        raise columns.error(
            0, column, "the column has fewer than two readings; check that it is the right one"
        )


def _in_order(
    columns: Columns, column: int, time_s: Floats, hz: Floats, dated: bool
) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    """The rows to keep, earliest first."""
    order = np.arange(len(time_s))
    if time_s[-1] < time_s[0] and (np.diff(time_s) <= 0).all():
        order = order[::-1]
    steps_s = np.diff(time_s[order])
    if (back := steps_s < 0).any():
        cause = (
            "the time goes back; sort the rows, or if the clocks changed, give times in UTC or with offsets"
        )
        raise columns.error(order[back.argmax() + 1], column, cause)
    # In a series written by hand, two rows at one time are a step. In a log, the seconds were lost.
    repeated = steps_s == 0
    if not steps_s.any() or (dated and (repeated & (np.abs(np.diff(hz[order])) > 0)).any()):
        cause = "the time repeats; save the times with their seconds, and with enough decimals"
        raise columns.error(order[repeated.argmax() + 1], column, cause)
    return order
