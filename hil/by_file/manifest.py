"""What an export holds, so that judging needs nothing but the folder."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError

from hil.bench import SourceAccuracy
from hil.codes import Reason, Value, tests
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
    models: dict[str, Band] = Field(default_factory=dict)  # by element; "" for the relay as a whole
    stays_tripped: bool = False  # so a contact that opens again has opened too soon


class Window(Part):
    """The part of a shot that belongs to one test, in seconds from the file's first sample."""

    shot: int
    event_s: float
    end_s: float


class PickupRamp(Part):
    """`start_hz` and `end_hz` count from the setting, and are positive on the side where the stage trips."""

    setting_hz: float
    tolerance_hz: float
    direction: int
    start_hz: float
    end_hz: float
    length_s: float
    source_error_hz: float
    noise_hz: float
    timer_scatter: float  # as a share of the operate time


class Criterion(Part):
    """One check. `kind` says how its windows are judged; "shown" needs none once the stage has tripped."""

    test: str
    point: dict[str, Value] = Field(default_factory=dict)
    element: str | None
    quantity: str
    kind: Literal["hold", "trip", "steps", "time", "pickup", "skipped", "unsettled", "shown"]
    windows: list[Window] = Field(default_factory=list)
    cause: str = ""  # what to say if it does not pass
    reason: Reason | None = None  # of one that is skipped or unsettled
    listed: bool = True  # False: it enters the record only if it does not pass
    crossing_s: float = 0.0  # by which a ramp's time limits are wider than a step's
    dip_s: float | None = None
    ramp: PickupRamp | None = None
    control: Window | None = None  # the same low voltage, at a healthy frequency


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
    least_pulse_s: float
    notes: list[Note] = Field(default_factory=list)
    checklist: list[Setting] = Field(default_factory=list)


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
        try:
            manifest = cls.model_validate_json(read_bytes(path, _MOST_BYTES))
        except ValidationError:
            raise InputError(f"{path}: is damaged; restore it, or export the same settings again") from None
        if manifest.plan > PLAN:
            raise InputError(f"{path}: was exported by a newer relay-hil; upgrade it")
        return manifest

    @cached_property
    def code(self) -> str:
        """Marks the sheet's rows and the shots' files. Exports of the same shots and settings share it."""
        shots = [(shot.number, shot.relay, shot.key) for shot in self.shots]
        return hashlib.sha256(json.dumps([self.start.relays, shots]).encode()).hexdigest()[:6]

    @property
    def fault(self) -> str:
        """What keeps the stored limits from being applied to the stored shots, if anything."""
        for name in (each["name"] for each in self.start.relays):
            shots = {each.number: each for each in self.shots_of(name)}
            if name not in self.relays or not all(
                each.outline and (each.element or "") in each.models for each in shots.values()
            ):
                return f"the limits or shots of {name} are missing"
            for criterion in self.relays[name].criteria:
                windows = filter(None, (*criterion.windows, criterion.control))
                known = criterion.test in tests.BY_CODE and criterion.element in (
                    None,
                    *self.relays[name].limits,
                )
                if not known or not all(
                    x.shot in shots and (criterion.element or "") in shots[x.shot].models for x in windows
                ):
                    return f"the test {criterion.test!r} of {name} does not match the shots"
        return ""

    def shots_of(self, relay: str) -> list[ExportedShot]:
        return [shot for shot in self.shots if shot.relay == relay]


def file_abilities(accuracy: SourceAccuracy) -> Abilities:
    """A test set that times one contact, and has every shot before it plays the first."""
    return Abilities(lambda _stimulus: None, accuracy, timer=True, adaptive=False)
