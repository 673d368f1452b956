"""What an export holds, so that judging needs nothing but the folder."""

from pathlib import Path
from typing import Self

from pydantic import ValidationError

from hil.bench import SourceAccuracy
from hil.errors import InputError
from hil.record.entries import Part, Start
from hil.runner.player import Abilities
from profiles.files.text import read_bytes

MANIFEST_NAME = "export.json"
SHEET_NAME = "results.csv"
_MOST_BYTES = 200_000_000


class ExportedShot(Part):
    number: int
    relay: str
    key: str
    duration_s: float


class Manifest(Part):
    start: Start
    accuracy: SourceAccuracy
    shots: list[ExportedShot]

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / MANIFEST_NAME
        try:
            return cls.model_validate_json(read_bytes(path, _MOST_BYTES))
        except ValidationError:
            raise InputError(f"{path}: is damaged; restore it, or export the same settings again") from None


def file_abilities(accuracy: SourceAccuracy) -> Abilities:
    """A test set that times one contact, and has every shot before it plays the first."""
    return Abilities(lambda _stimulus: None, accuracy, timer=True, adaptive=False)
