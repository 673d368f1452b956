"""Writes each acceptance shot as COMTRADE, with a sheet for the results."""

from collections.abc import Sequence
from pathlib import Path

from hil.bench import SourceAccuracy
from hil.by_file.manifest import (
    MANIFEST_NAME,
    PLAN,
    SHEET_NAME,
    ExportedShot,
    Manifest,
    file_abilities,
    file_key,
)
from hil.csvtext import csv_text
from hil.errors import InputError
from hil.record import Record
from hil.record.entries import Band, Observation
from hil.record.writer import RecordWriter
from hil.runner import Job, Session, Shot
from hil.runner.expectation import Expectations
from hil.runner.job import perform
from hil.runner.player import Player
from hil.runner.rehearsal import ModelPlayer
from profiles.program import Program, Stimulus
from profiles.recordings import write_comtrade
from profiles.states import legs_of, render
from profiles.waveform import Waveform

DEFAULT_ACCURACY = SourceAccuracy(frequency_hz=0.0001, amplitude_pct=0.5, start_s=0.0005)
DEFAULT_RATE_HZ = 1200.0
_INSTRUCTIONS = (
    "# Play each file once, in order, and time the trip contact from the file's first sample.",
    "# Between files, let the contact open, and reset it if it latches.",
    "# In trip_s write that time in seconds, with every digit that the test set shows, or: no trip",
)


def export_shots(
    job: Job,
    folder: str | Path,
    *,
    seed: int = 0,
    accuracy: SourceAccuracy = DEFAULT_ACCURACY,
    rate_hz: float = DEFAULT_RATE_HZ,
    binary: bool = True,
) -> Record:
    """Export an acceptance job. Returns its rehearsal, which lists the shots and what cannot be tested."""
    folder = Path(folder)
    if not 1200 <= rate_hz <= 10_000:
        raise InputError(f"the sample rate must be from 1200 to 10000 a second, not {rate_hz:g}")
    if (folder / MANIFEST_NAME).exists() or (folder / SHEET_NAME).exists():
        raise InputError(f"{folder} already holds an export, and perhaps results; choose another --out")
    record, shots = fixed_plan(job, seed, accuracy)
    manifest = Manifest(plan=PLAN, start=record.start, accuracy=accuracy, shots=listed(shots))
    write_export(folder, manifest, [shot for _, shot in shots], rate_hz, binary)
    return record


def fixed_plan(job: Job, seed: int, accuracy: SourceAccuracy) -> tuple[Record, list[tuple[str, Shot]]]:
    """The job's rehearsal for a test set, and each shot with its relay's name."""
    writer = RecordWriter(job.start(simulated=False, seed=seed))
    shots: list[tuple[str, Shot]] = []
    for relay in job.relays:
        expectations = Expectations(relay)
        player = _Listing(ModelPlayer(file_abilities(accuracy), expectations, lambda _stimulus: 0.0))
        perform(job, Session(relay, player, writer, expectations, rehearsing=True))
        shots += [(relay.name, shot) for shot in player.shots]
    return writer.record, shots


class _Listing:
    def __init__(self, player: Player) -> None:
        self._player, self.abilities = player, player.abilities
        self.shots: list[Shot] = []

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float] | None:
        self.shots.append(shot)
        return self._player.play(shot, expected)


def listed(shots: Sequence[tuple[str, Shot]]) -> list[ExportedShot]:
    return [
        ExportedShot(number=number, relay=relay, key=file_key(shot), duration_s=shot.stimulus.duration_s,
                     element=shot.element, name=shot.name)
        for number, (relay, shot) in enumerate(shots, start=1)
    ]  # fmt: skip


def write_export(
    folder: Path,
    manifest: Manifest,
    shots: Sequence[Shot],
    rate_hz: float = DEFAULT_RATE_HZ,
    binary: bool = True,
) -> None:
    (folder / "shots").mkdir(parents=True, exist_ok=True)
    nominal_hz = {relay["name"]: relay["nominal_hz"] for relay in manifest.start.relays}
    rows = []
    for shot, entry in zip(shots, manifest.shots, strict=True):
        path = folder / "shots" / f"{entry.number:04d}.cfg"
        name = f"shot {path.stem} export {manifest.code}"
        waveform = _sampled(shot.stimulus, rate_hz)
        write_comtrade(path, waveform, nominal_hz=nominal_hz[entry.relay], name=name, binary=binary)
        test = f"{entry.name} (export {manifest.code})"
        rows.append(
            [entry.number, path.name, entry.relay, entry.element, test, round(entry.duration_s, 3), ""]
        )
    sheet = csv_text(("shot", "file", "relay", "stage", "test", "length_s", "trip_s"), rows).lstrip("\ufeff")
    (folder / SHEET_NAME).write_text("\r\n".join((*_INSTRUCTIONS, sheet)), encoding="utf-8-sig", newline="")
    (folder / MANIFEST_NAME).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")


def _sampled(stimulus: Stimulus, rate_hz: float) -> Waveform:
    """Sine waves take the chosen rate. Any other shape keeps the rate that it was made for."""
    if isinstance(stimulus, Program):
        return stimulus.render(rate_hz)
    legs = legs_of(stimulus)
    if legs and not any(leg.first.harmonics or leg.last.harmonics for leg in legs):
        return render(legs, rate_hz, stimulus.event_s)
    return stimulus
