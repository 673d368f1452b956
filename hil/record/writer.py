"""Appends to a run record, so that a crash or a full disk costs at most the line being written."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.errors import BenchError, InputError
from hil.record.entries import Check, Entry, Start
from hil.record.lock import Taken, locked
from hil.record.reader import RECORD_NAME, Record, read_record, whole_lines
from hil.relay import Relay
from hil.tomlfile import validate


class RecordWriter:
    """Keeps `record` in step with the file. With no path, the record lives in memory alone."""

    def __init__(self, start: Start, path: Path | None = None, earlier: Record | None = None) -> None:
        self._path = path
        self._size = len(whole_lines(path.read_bytes())) if path and path.exists() else 0
        self.record = earlier or Record(start)
        self.append(start)

    def append(self, entry: Entry) -> None:
        if self._path is not None:
            # Checks can be worked out again from the shots, so they need not wait for the disk.
            self._write(
                self._path, entry.model_dump_json().encode() + b"\n", sync=not isinstance(entry, Check)
            )
        self.record.add(entry)

    def _write(self, path: Path, line: bytes, sync: bool) -> None:
        try:
            with path.open("ab") as file:
                file.truncate(self._size)  # drops the stump of a line that was cut short
                file.write(line)
                file.flush()
                if sync:
                    os.fsync(file.fileno())
        except OSError as error:
            raise BenchError(
                f"cannot write {path}: {error.strerror}. Free some space, then run again with --resume"
            ) from None
        self._size += len(line)


@contextlib.contextmanager
def open_record(folder: Path | None, start: Start, resume: bool) -> Iterator[RecordWriter]:
    """Take a run folder for this run alone. An earlier record is continued or refused, never replaced."""
    if folder is None:
        yield RecordWriter(start)
        return
    lock = contextlib.ExitStack()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.enter_context(locked(folder / ".lock"))
    except Taken:
        raise InputError(
            f"{folder}: another run is writing here; wait for it or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as the output folder: {error.strerror}") from None
    with lock:
        path = folder / RECORD_NAME
        earlier = read_record(path) if path.exists() and whole_lines(path.read_bytes()) else None
        if earlier and not resume:
            raise InputError(
                f"{folder} already holds a run; choose another --out, or add --resume to continue it"
            )
        if earlier:
            _refuse_changes(earlier.start, start, folder)
        yield RecordWriter(start, path, earlier)


def _names(start: Start) -> list[str]:
    return [settings["name"] for settings in start.relays]


def _settings(start: Start) -> list[dict[str, Any]]:
    return [
        validate(Relay, each, "the record").model_dump(mode="json", exclude={"asset"})
        for each in start.relays
    ]


def _stages(start: Start) -> list[list[tuple[Any, ...]]]:
    """What every release has read of a sheet's frequency stages."""
    keys = ("name", "type", "enabled", "pickup", "delay", "block_below")
    stages = ((x for x in relay["element"] if x["type"] in ("81U", "81O")) for relay in _settings(start))
    return [[tuple(each[key] for key in keys) for each in own] for own in stages]


def _reads_more(before: Start, now: Start) -> bool:
    ratings = (
        [(x["nominal_hz"], x["nominal_v"], x["design"], x.get("model")) for x in _settings(y)]
        for y in (before, now)
    )
    return _stages(before) == _stages(now) and next(ratings) == next(ratings)


def _refuse_changes(before: Start, now: Start, folder: Path) -> None:
    # A later release may read the same files better, and gives settings further keys.
    same_files = bool(before.inputs) and _names(before) == _names(now)
    more_columns = before.format < now.format and _reads_more(before, now)
    reread = same_files and (before.method != now.method or more_columns)
    for what, changed in (
        ("the command", before.procedure != now.procedure),
        ("the relay settings", not reread and _settings(before) != _settings(now)),
        ("an input file", sorted(before.inputs.values()) != sorted(now.inputs.values())),
        ("the options", before.options != now.options),
        (f"the seed (it was {before.seed})", before.seed != now.seed),
        ("the bench, between real and simulated,", before.simulated != now.simulated),
    ):
        if changed:
            raise InputError(
                f"{folder}: cannot resume, because {what} changed; start a new run with another --out"
            )
