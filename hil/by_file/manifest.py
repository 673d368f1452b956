"""What an export holds, so that judging needs nothing but the folder."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from hil.bench import SourceAccuracy
from hil.errors import InputError
from hil.record.entries import Part, Start
from hil.runner import Shot
from hil.runner.player import Abilities
from profiles.files.text import read_bytes
from profiles.states import legs_of
from profiles.waveform import Waveform

MANIFEST_NAME = "export.json"
SHEET_NAME = "results.csv"
PLAN = 2
FOREIGN_SHOTS = (
    "the export's shots are not those that this relay-hil makes from its settings, so they cannot be "
    f"judged. Restore {MANIFEST_NAME} if it was edited, or judge with the version that exported it"
)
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


class Manifest(Part):
    plan: int = 1  # which shots acceptance takes; the first release did not say
    start: Start
    accuracy: SourceAccuracy
    shots: list[ExportedShot]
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

    def shots_of(self, relay: str) -> list[ExportedShot]:
        return [shot for shot in self.shots if shot.relay == relay]


def file_key(shot: Shot) -> str:
    """A digest that, unlike one of the samples, is the same on the PC that exports and the PC that judges."""
    stimulus = shot.stimulus
    numbers = [stimulus.duration_s, stimulus.event_s]
    for leg in legs_of(stimulus):
        numbers.append(leg.duration_s)
        for state in (leg.first, leg.last):
            parts = (part for _, part in sorted(state.parts.items()))
            numbers += [state.hz, *(number for part in parts for number in (part.real, part.imag))]
    shape = [f"{number:z.5f}" for number in numbers]
    if isinstance(stimulus, Waveform) and not legs_of(stimulus):
        shape += [f"{name} {abs(samples).mean():.3g}" for name, samples in sorted(stimulus.channels.items())]
    return hashlib.sha256(repr((shape, shot.element, shot.name)).encode()).hexdigest()[:24]


def file_abilities(accuracy: SourceAccuracy) -> Abilities:
    """A test set that times one contact, and has every shot before it plays the first."""
    return Abilities(lambda _stimulus: None, accuracy, timer=True, adaptive=False)
