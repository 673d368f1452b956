"""A network capture: one Sampled Values stream as a recording, and a summary of its GOOSE."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from profiles.errors import InputError
from profiles.recordings.recording import AnalogChannel, Floats, Recording
from profiles.recordings.summary import summarise
from profiles.substation import sampled_values as sv
from profiles.substation.frames import GOOSE, SAMPLED_VALUES, FrameError, ether_type_of, mac_text
from profiles.substation.goose import decode_goose
from profiles.substation.pcap import read_frames, starts_a_capture
from profiles.substation.scl import head_of

SUFFIXES = (".pcap", ".pcapng", ".cap")

_MOST_LAYOUTS = 10_000
_NEAR = 0.05  # how far the capture's stamps may put the rate from a standard one

Integers = NDArray[np.int64]


def is_capture(path: Path) -> bool:
    return starts_a_capture(head_of(path, 4)) or path.suffix.lower() in SUFFIXES


@dataclass
class _Alike:
    """The frames that fit one layout."""

    layout: sv.Layout
    frames: list[bytes] = field(default_factory=list)
    places: list[int] = field(default_factory=list)  # among all frames of the file


class Capture:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._groups: list[_Alike] = []
        self._recent: dict[tuple[int, bytes], list[_Alike]] = {}
        self._goose: dict[str, dict[str, Any]] = {}
        self._warnings: list[str] = []
        stamps_s, broken = [], []
        for place, (stamp_s, frame) in enumerate(read_frames(path)):
            stamps_s.append(stamp_s)
            ether_type, at = ether_type_of(frame)
            try:
                if ether_type == SAMPLED_VALUES:
                    self._add_samples(place, frame, at)
                elif ether_type == GOOSE:
                    self._add_goose(stamp_s - stamps_s[0], frame)
            except FrameError as error:
                broken.append((place + 1, str(error)))
        self._stamps_s = np.array(stamps_s)
        if broken:
            number, cause = broken[0]
            self._warnings.append(f"{len(broken):,} frame(s) are unreadable, first number {number}: {cause}")
        if not (self._groups or self._goose):
            cause = self._warnings[0] if broken else f"none of its {len(stamps_s):,} frame(s) is either"
            raise InputError(
                f"{path}: holds no Sampled Values and no GOOSE: {cause}; capture whole frames on the "
                "process bus"
            )

    def _add_samples(self, place: int, frame: bytes, ether_type_at: int) -> None:
        recent = self._recent.setdefault((len(frame), frame[:12] + frame[ether_type_at:][:4]), [])
        group = next((each for each in recent if each.layout.fits(frame)), None)
        if group is None:
            if len(self._groups) >= _MOST_LAYOUTS:
                raise InputError(f"{self.path}: has over {_MOST_LAYOUTS:,} kinds of frame; filter it by svID")
            group = _Alike(sv.Layout(frame))
            self._groups.append(group)
            recent[:] = [group, *recent[:31]]
        group.frames.append(frame)
        group.places.append(place)

    def _add_goose(self, time_s: float, frame: bytes) -> None:
        message = decode_goose(frame)
        facts = self._goose.setdefault(
            message.gocb_ref,
            {
                "gocb_ref": message.gocb_ref,
                "app_id": message.header.app_id,
                "mac": mac_text(message.header.destination),
                "conf_rev": message.conf_rev,
                "members": len(message.values),
                "first_seen_s": {},
            },
        )
        facts["first_seen_s"].setdefault(message.st_num, None if np.isnan(time_s) else round(time_s, 6))

    @property
    def sv_ids(self) -> list[str]:
        return list(dict.fromkeys(asdu.sv_id for group in self._groups for asdu in group.layout.asdus))

    def facts(self, mapping: Mapping[str, str], stream: str | None = None) -> dict[str, Any]:
        """What `hil inspect` shows. GOOSE times count from the file's first frame."""
        if self._groups or stream is not None:
            facts = summarise(self.recording(stream), mapping)
        else:
            span_s = float(np.nan_to_num(self._stamps_s[-1] - self._stamps_s[0]))
            facts = {"files": [str(self.path)], "kind": "GOOSE capture", "samples": 0, "duration_s": span_s}
            facts |= {"analog": [], "warnings": self._warnings}
        goose = [
            {key: value for key, value in each.items() if key != "first_seen_s"}
            | {"changes": len(each["first_seen_s"]), "changes_s": list(each["first_seen_s"].values())}
            for each in self._goose.values()
        ]
        return facts | {"sv_ids": self.sv_ids, "goose": goose}

    def recording(self, stream: str | None = None) -> Recording:
        """The stream with this svID, or else the first, in primary amperes and volts."""
        warnings = list(self._warnings)
        sv_id, parts = self._chosen(stream, warnings)
        pieces = [(asdu, sv.as_rows(group.frames)) for group, asdu in parts]
        places = np.concatenate([group.places for group, _ in parts])
        order = np.argsort(places, kind="stable")
        counts = np.concatenate([asdu.counts(rows) for asdu, rows in pieces]).astype(np.int64)[order]
        stamps_s = self._stamps_s[places[order]]
        rate_hz, wraps_at = _rate(parts[0][1], counts, stamps_s, warnings)
        numbers, kept = np.unique(_unwrapped(counts, stamps_s, rate_hz, wraps_at), return_index=True)
        time_s = (numbers - numbers[0]) / rate_hz
        if repeats := len(counts) - len(kept):
            warnings.append(f"{repeats:,} sample(s) came twice, as on a redundant network; the first is kept")
        if lost := int(numbers[-1] - numbers[0]) + 1 - len(numbers):
            after_s = time_s[np.argmax(np.diff(numbers) > 1)]
            warnings.append(f"{lost:,} sample(s) were lost, first after {after_s:.6g} s")
        values = np.concatenate([asdu.values(rows) for asdu, rows in pieces])[order[kept]]
        invalid = np.concatenate([asdu.qualities(rows) & sv.VALIDITY != 0 for asdu, rows in pieces])
        analog = _channels(values, warnings)
        for channel, count in zip(analog, invalid[order[kept]].sum(axis=0), strict=True):
            if count:
                warnings.append(f"the sender marks {count:,} sample(s) of {channel.name} as not good")
        simulated = ", simulation bit set" * parts[0][0].layout.header.simulation
        kind = f"Sampled Values capture, {rate_hz:g} samples a second{simulated}"
        start = datetime.fromtimestamp(stamps_s[0], UTC) if 0 < stamps_s[0] < 2**32 else None
        return Recording(
            (self.path,), kind, time_s, analog, station=sv_id, start=start, warnings=tuple(warnings)
        )

    def _chosen(self, stream: str | None, warnings: list[str]) -> tuple[str, list[tuple[_Alike, sv.Asdu]]]:
        names = self.sv_ids
        listed = ", ".join(map(repr, names[:12])) + " and more" * (len(names) > 12)
        if not names:
            raise InputError(f"{self.path}: holds GOOSE but no Sampled Values, so it has no waveform")
        if stream is not None and stream not in names:
            raise InputError(f"{self.path}: has no stream {stream!r}; give --stream one of {listed}")
        if stream is None and len(names) > 1:
            warnings.append(f"the first of the streams {listed} is read; choose another with --stream")
        sv_id = names[0] if stream is None else stream
        parts = [(each, asdu) for each in self._groups for asdu in each.layout.asdus if asdu.sv_id == sv_id]

        def sender(group: _Alike, asdu: sv.Asdu) -> tuple[int, bool, int]:
            return group.layout.header.app_id, group.layout.header.simulation, asdu.channels

        same = [part for part in parts if sender(*part) == sender(*parts[0])]
        if len(same) < len(parts):
            warnings.append(
                f"other frames use the svID {sv_id!r} with another APPID, simulation bit or data set; "
                "they are left out"
            )
        return sv_id, same


def _channels(values: NDArray[np.int32], warnings: list[str]) -> tuple[AnalogChannel, ...]:
    if values.shape[1] != len(sv.LE_CHANNELS):
        warnings.append(
            f"the stream has {values.shape[1]} channels, not 9-2LE's 8, so they are left in counts of 1 mA "
            "or 10 mV; name them with --map, and multiply the CT ratio by 1000 and the PT ratio by 100"
        )
        return tuple(
            AnalogChannel(f"Channel {number}", "counts", column.astype(np.float64), primary=True)
            for number, column in enumerate(values.T, 1)
        )
    return tuple(
        AnalogChannel(
            name.title(), "A" if name[0] == "i" else "V", column / sv.COUNTS_PER_UNIT[name[0]], primary=True
        )
        for name, column in zip(sv.LE_CHANNELS, values.T, strict=True)
    )


def _stamped_rate_hz(counts: Integers, stamps_s: Floats) -> float:
    """Samples a second by the capture's own stamps, leaving out wraps and pauses. NaN if they cannot say."""
    steps, steps_s = np.diff(counts), np.diff(stamps_s)
    usual = (np.abs(steps) < 64) & (np.abs(steps_s) < 0.25)
    span_s = steps_s[usual].sum()
    return float(steps[usual].sum() / span_s) if span_s > 0 and steps[usual].sum() > 0 else np.nan


def _rate(asdu: sv.Asdu, counts: Integers, stamps_s: Floats, warnings: list[str]) -> tuple[int, int]:
    """Samples a second, and the count at which smpCnt wraps."""
    top, stamped_hz = int(counts.max()) + 1, _stamped_rate_hz(counts, stamps_s)
    wrapped = bool((np.diff(counts) < -max(64, top // 2)).any())
    rates: tuple[int, ...] = sv.STANDARD_RATES_HZ
    if asdu.rate and asdu.rate < 2**16 and asdu.mode in (sv.PER_CYCLE, sv.PER_SECOND):
        per_second = asdu.mode == sv.PER_SECOND or asdu.rate >= 1000
        rates = (asdu.rate,) if per_second else (50 * asdu.rate, 60 * asdu.rate)
    free_running = top > max(rate for rate in (*rates, 15360) if rate < 2**16)
    possible = [rate for rate in rates if rate >= top or free_running] or [top]
    near = [rate for rate in possible if abs(stamped_hz / rate - 1) < _NEAR]
    if len(rates) == 1 or (wrapped and 0 <= possible[0] - top < _NEAR * top):
        rate_hz = possible[0]
    elif near:
        rate_hz = near[0]
    elif wrapped and not free_running:
        rate_hz = top
    else:
        rate_hz = min(possible, key=lambda rate: abs(np.nan_to_num(stamped_hz) - rate))
        warnings.append(
            f"{rate_hz} samples a second is a guess, since smpCnt never wraps; capture for longer"
        )
    if free_running:
        return rate_hz, 2**16
    return rate_hz, top if wrapped and rate_hz % top == 0 else rate_hz


def _unwrapped(counts: Integers, stamps_s: Floats, rate_hz: int, wraps_at: int) -> Integers:
    """Each sample's number. Stamps come in bursts, so they only tell the whole turns that a pause hides."""
    behind = wraps_at // 20  # a frame that took a slower path
    steps = (np.diff(counts) + behind) % wraps_at - behind
    if abs(_stamped_rate_hz(counts, stamps_s) / rate_hz - 1) < 0.5:
        paused_s = np.clip(np.nan_to_num(np.diff(stamps_s)), 0, 1e6) - steps / rate_hz
        turns = np.rint(paused_s * rate_hz / wraps_at) * (paused_s > 0.5)
        steps += wraps_at * turns.astype(np.int64)
    return np.concatenate([[0], np.cumsum(steps)])
