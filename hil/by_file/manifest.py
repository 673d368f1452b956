"""What an export holds, so that judging needs nothing but the folder.

The file leaves out the defaults of shots and limits, so no default here may change.
"""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from hil.bench import SourceAccuracy
from hil.codes import Group, Reason, Value
from hil.engine.abilities import Abilities
from hil.errors import InputError
from hil.record.entries import Band, Note, Outline, Part, Setting, Start
from profiles.files.text import read_bytes

MANIFEST_NAME = "export.json"
SHEET_NAME = "results.csv"
PLAN = 3  # plans 1 and 2 stored a digest of each shot, and no limits
_MOST_BYTES = 200_000_000


class ExportedShot(Part):
    number: int
    relay: str
    key: str
    duration_s: float
    element: str | None = None
    name: str = ""
    lead_s: float = 0.0  # that the file adds before the shot
    serves: tuple[str, ...] = ()  # the keys of a run's shots that take this result
    event_s: float = 0.0
    outline: Outline | None = None
    models: dict[str, Band] = Field(default_factory=dict)  # of the elements that may trip; "" is the relay
    stays_tripped: bool = False  # so a contact that opens again has opened too soon


class Window(Part):
    """The part of a shot that belongs to one test, in seconds from the file's first sample."""

    shot: int
    event_s: float
    end_s: float
    trips: bool | None = None  # what a sound relay does, where the windows of one check differ in that


class PickupRamp(Part):
    """`start_hz` and `end_hz` count from the setting, and are positive on the side where the element trips.

    For a quantity other than frequency, each `_hz` is in that quantity's unit.
    """

    setting_hz: float
    tolerance_hz: float
    direction: int
    start_hz: float
    end_hz: float
    length_s: float
    source_error_hz: float
    noise_hz: float
    timer_scatter: float  # as a share of the operate time
    scatter: float = 0.0  # the share of the tolerance that a lone ramp allows for a pickup that wanders
    lag_s: tuple[float, float] | None = None  # from pickup to trip, where no operate time is measured first


class Criterion(Part):
    """One check. `kind` says how its windows are judged.

    A stage's "first" criterion finds the operate time, without which its others are not judged.
    """

    test: str
    point: dict[str, Value] = Field(default_factory=dict)
    element: str | None
    quantity: str
    kind: Literal[
        "first", "hold", "trip", "each", "steps", "time", "within", "pickup", "opens", "skipped", "unsettled",
        "shown",
    ]  # fmt: skip
    label: str = ""  # with `group`, for a test that is declared outside `hil.codes`
    group: Group = Group.OTHER
    windows: list[Window] = Field(default_factory=list)
    cause: str = ""  # what to say if it fails
    reason: Reason | None = None  # that it cannot pass, whatever the results
    why: str = ""  # the same in words
    excuse: tuple[Reason, str] | None = None  # what else could explain a failure, whatever the results
    listed: bool = True  # False: it enters the record only if it does not pass
    optional: bool = False  # plan 2 left it out if it had no result, or shared a stage that did not trip
    crossing_s: float = 0.0  # by which a ramp's time limits are wider than a step's
    limits_s: tuple[float | None, float | None] = (None, None)  # of the times that must be "within" them
    wider_s: float = 0.0  # what an uncertain level adds to each of those times
    dip_s: float | None = None
    ramp: PickupRamp | None = None
    control: Window | None = None  # the far step, or the same low voltage at a healthy frequency
    waives: Literal["scatter", "low limit"] | None = None  # what an earlier plan did not ask of these times


class StageLimits(Part):
    """As `TimeLimits`."""

    delay: str
    nominal_hz: float
    shortest_s: float
    longest_s: float
    start_s: float
    cycle_s: float
    least_start_s: float = 0.0
    start_in_delay: bool | None = False
    total: bool = False
    supervision_s: float = 0.0


class RelayPlan(Part):
    criteria: list[Criterion]
    limits: dict[str, StageLimits]  # by element
    least_pulse_s: float | None  # None: nothing but the criteria is judged, as in plan 1
    notes: list[Note] = Field(default_factory=list)
    checklist: list[Setting] = Field(default_factory=list)
    by_checklist: bool = False  # a further check that files cannot make does not withhold the pass

    @property
    def cited_shots(self) -> set[int]:
        return {window.shot for each in self.criteria for window in (*each.windows, each.control) if window}


class Manifest(Part):
    plan: int = 1  # which shots acceptance takes; the first release did not say
    start: Start
    accuracy: SourceAccuracy
    shots: list[ExportedShot]
    relays: dict[str, RelayPlan] = Field(default_factory=dict)
    left_over: bool = False  # what a run could not play

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / MANIFEST_NAME
        data = read_bytes(path, _MOST_BYTES)
        try:
            stored = json.loads(data)
            newer = isinstance(stored, dict) and isinstance(stored.get("plan"), int) and stored["plan"] > PLAN
            manifest = None if newer else cls.model_validate(stored)
        except (ValueError, RecursionError):
            raise InputError(f"{path}: is damaged; restore it, or export the same settings again") from None
        if manifest is None:
            raise InputError(f"{path}: was exported by a newer relay-hil; upgrade it")
        if manifest.plan not in (1, 2) and stored.pop("checksum", None) != _checksum(stored):
            raise InputError(
                f"{path}: has been changed, so its settings, limits or shots are not those that were "
                "exported; restore it, or export the same settings again"
            )
        return manifest

    def write(self, folder: Path) -> None:
        stored = self.model_dump(mode="json", exclude_defaults=True)
        stored["start"] = self.start.model_dump(mode="json")
        text = json.dumps(stored | {"checksum": _checksum(stored)}, separators=(",", ":"))
        (folder / MANIFEST_NAME).write_text(text, encoding="utf-8")

    @cached_property
    def code(self) -> str:
        """Marks the sheet's rows and the shots' files. Exports of the same shots and settings share it."""
        shots = [(shot.number, shot.relay, shot.key) for shot in self.shots]
        return hashlib.sha256(json.dumps([self.start.relays, shots]).encode()).hexdigest()[:6]

    def shots_of(self, relay: str) -> list[ExportedShot]:
        return [shot for shot in self.shots if shot.relay == relay]


def _checksum(stored: dict[str, Any]) -> str:
    """Of the values, so that line ends and indents do not count."""
    return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()


def file_abilities(accuracy: SourceAccuracy) -> Abilities:
    """A test set that times one contact, and has every shot before it plays the first."""
    return Abilities(lambda _stimulus: None, accuracy, timer=True, adaptive=False)
