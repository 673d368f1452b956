"""Rows whose times repeat, were rounded too far, or run backwards."""

import numpy as np
from numpy.typing import NDArray

from profiles.errors import InputError
from profiles.recordings.columns import Columns
from profiles.recordings.recording import Floats
from profiles.recordings.times import Times

Order = NDArray[np.intp]

_STAMP_PLACES_S = np.array([60, 1, 0.1, 0.01, 0.001])
_MOST_METERS = 12


def series_rows(columns: Columns, times: Times, hz: Floats) -> tuple[Order, Floats]:
    """The rows of a frequency series, earliest first, and their seconds from the first."""
    order = np.arange(len(hz))
    if times.time_s[-1] < times.time_s[0] and (np.diff(times.time_s) <= 0).all():
        order = order[::-1]
    time_s = times.time_s[order] - times.time_s[order[0]]
    steps_s = np.diff(time_s)
    if (back := steps_s < 0).any():
        cause = (
            "the time goes back; sort the rows, or if the clocks changed, give times in UTC or with offsets"
        )
        raise columns.error(order[back.argmax() + 1], times.column, cause)
    repeated = steps_s == 0
    _refuse_interleaved(columns, hz[order], logged=times.dated or repeated.mean() > 0.45)
    # In a series written by hand, or by a simulator, two rows at one time are a step.
    rounded = times.dated or repeated.mean() > 0.6
    if repeated.all() or (rounded and (repeated & (np.abs(np.diff(hz[order])) > 0)).any()):
        spread_s = _spread(time_s)
        if spread_s is None:
            cause = "the time repeats; save the times with their seconds, and with enough decimals"
            raise columns.error(order[repeated.argmax() + 1], times.column, cause)
        columns.warnings.append(
            f"{repeated.sum()} row(s) repeat the time before them; rows that share a time are spread "
            f"evenly over its {steps_s[~repeated].min():.3g} s"
        )
        return order, spread_s - spread_s[0]
    return order, time_s


def _spread(time_s: Floats) -> Floats | None:
    """None unless the times look like finer ones that were cut to a minute, a second or a decimal of it."""
    stamps_s, firsts, counts = np.unique(time_s, return_index=True, return_counts=True)
    if len(stamps_s) < 2:
        return None
    place_s = float(np.diff(stamps_s).min())
    inner = counts[1:-1]
    if not np.isclose(place_s, _STAMP_PLACES_S, rtol=0.01).any():
        return None
    if place_s > 2 and (not len(inner) or np.ptp(inner) > 1):  # a row could be many seconds out
        return None
    # A file starts and ends part of the way through a stamp.
    slots = counts.copy()
    slots[[0, -1]] = np.maximum(counts[[0, -1]], round(np.median(inner)) if len(inner) else counts.max())
    places = np.arange(len(time_s)) - np.repeat(firsts, counts)
    places[: counts[0]] += slots[0] - counts[0]
    return np.asarray(time_s + place_s * places / np.repeat(slots, counts))


def _refuse_interleaved(columns: Columns, hz: Floats, logged: bool) -> None:
    """Meters that take turns draw a zigzag: each row is nearer the one a turn ago than the one before."""
    moves_hz = np.abs(np.diff(hz))
    if np.count_nonzero(moves_hz > 0.05) < 8:
        return
    for turn in range(2, min(_MOST_METERS, len(hz) // 4) + 1):
        if np.nansum(np.abs(hz[turn:] - hz[:-turn])) < np.nansum(moves_hz) / 3:
            cause = f"the frequency zigzags every {turn} rows, as if {turn} meters took turns"
            if logged:
                raise InputError(f"{columns.path}: {cause}; keep the rows of one")
            columns.warnings.append(cause)
            return


def sample_rows(columns: Columns, times: Times, table: list[Floats]) -> tuple[Order, Floats, float]:
    """The rows of samples to keep, their seconds from the first, and what those were rounded to."""
    time_s, resolution_s = times.time_s - times.time_s[0], _resolution_s(times.time_s)
    kept, steps_s = np.arange(len(time_s)), np.diff(time_s)
    usual_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 0.0
    repeated = np.abs(steps_s) <= 1e-3 * usual_s
    differs = repeated & np.any([np.diff(values) != 0 for values in table] or [repeated], axis=0)
    long = steps_s > 1.5 * usual_s
    if usual_s and max(differs.sum(), long.sum()) >= 3 and (steps_s >= 0).all():
        place_s = float(steps_s[~repeated].min())
        if place_s < 1.01 * resolution_s and (rate_hz := _rate_before_rounding(time_s, place_s)):
            columns.warnings.append(
                f"the times are rounded to {place_s:.3g} s; the samples are taken as even, "
                f"at {rate_hz:.7g} a second"
            )
            return kept, kept / rate_hz, 0.0
    lost = differs.sum() > max(4, 0.002 * len(time_s)) and resolution_s > usual_s / 5
    if (stuck := (steps_s < 0) & ~repeated | (repeated & (lost or not usual_s))).any():
        cause = "the time does not advance; sort the rows, and save the times with enough decimals"
        raise columns.error(int(stuck.argmax()) + 1, times.column, cause)
    if repeated.any():  # a simulator writes the state before an event and the state after it
        kept = kept[np.append(~repeated, True)]
        columns.warnings.append(
            f"{repeated.sum()} row(s) share their time with the next and are left out, first row "
            f"{columns.rows[repeated.argmax()] + 1}"
        )
    if 0 < (gaps := steps_s > 1.75 * usual_s).mean() < 0.02:
        columns.warnings.append(
            f"samples are missing in {gaps.sum()} place(s), first before row "
            f"{columns.rows[int(gaps.argmax()) + 1] + 1}; short gaps are interpolated"
        )
    return kept, time_s[kept] - time_s[kept[0]], resolution_s


def _rate_before_rounding(time_s: Floats, place_s: float) -> float | None:
    """The roundest even rate that gives these times when rounded, if any does."""
    firsts = np.flatnonzero(np.diff(time_s)) + 1
    if len(firsts) < 2:
        return None
    rate_hz = 1 / float(np.polyfit(firsts, time_s[firsts], 1)[0])
    index = np.arange(len(time_s))
    for multiple in (1000, 600, 200, 120, 50, 60, 10, 1, 1e-6):
        tried_hz = round(rate_hz / multiple) * multiple
        slack = 1.0001 if multiple >= 1 else 1.05
        if tried_hz and np.ptp(time_s - index / tried_hz) <= slack * place_s:
            return float(tried_hz)
    return None


def _resolution_s(time_s: Floats) -> float:
    """The last decimal place of the latest times, which have the fewest."""
    tail = time_s[-200:]
    floor_s = 2 * float(np.spacing(np.abs(time_s).max()))
    places = (10.0**-digits for digits in range(10))
    fitting = (
        place
        for place in places
        if np.abs(tail - np.round(tail / place) * place).max() <= max(2 * floor_s, 1e-13)
    )
    return max(next(fitting, 0.0), floor_s)
