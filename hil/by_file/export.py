"""Writes each acceptance shot as COMTRADE, with a sheet for the results."""

from collections.abc import Sequence
from pathlib import Path

from hil.bench import SourceAccuracy
from hil.by_file.criteria import described, left_out, renumbered, stored_plan
from hil.by_file.fewer_files import within_the_limit
from hil.by_file.manifest import MANIFEST_NAME, PLAN, SHEET_NAME, Manifest, RelayPlan, file_abilities
from hil.csvtext import csv_text
from hil.engine.back_end import ModelBackEnd, ModelRelay
from hil.engine.executor import Executor
from hil.engine.expectation import Expectations
from hil.engine.position import Position
from hil.engine.shot import Shot
from hil.errors import InputError
from hil.record import Record
from hil.record.entries import ShotEntry
from hil.record.writer import RecordWriter
from hil.runner import Job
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
    """Export an acceptance job. Returns its dry run, which lists the shots and what cannot be tested."""
    folder = Path(folder)
    if not 1200 <= rate_hz <= 10_000:
        raise InputError(f"the sample rate must be from 1200 to 10000 a second, not {rate_hz:g}")
    if job.options.get("guided"):
        raise InputError(
            "an export cannot be guided, since its shots are all fixed before the first is played"
        )
    if (folder / MANIFEST_NAME).exists() or (folder / SHEET_NAME).exists():
        raise InputError(f"{folder} already holds an export, and perhaps results; choose another --out")
    writer, abilities = RecordWriter(job.start(simulated=False, seed=seed)), file_abilities(accuracy)
    shots, listed, plans = list[Shot](), [], {}
    for relay in job.relays:
        model, checklist = Expectations(relay), job.checklist(relay)
        stand_in = ModelRelay(abilities, model, unwatched=abilities.unwatched(relay))
        executor = Executor(ModelBackEnd({relay.name: stand_in}), writer, dry_run=True)
        position = Position(executor, relay, abilities, model, checklist=checklist)
        job.perform(executor)
        plan, numbers = stored_plan(position, checklist), {}
        plan = within_the_limit(plan) if writer.record.start.is_maintenance else plan
        for shot, entry in _to_export(position, plan):
            shots.append(shot)
            numbers[entry.number] = len(shots)
            listed.append(described(len(shots), shot, relay, position.model))
        plans[relay.name] = renumbered(plan, numbers)
        for note in left_out(position):
            writer.append(note)
    manifest = Manifest(plan=PLAN, start=writer.record.start, accuracy=accuracy, shots=listed, relays=plans)
    write_export(folder, manifest, shots, rate_hz, binary)
    return writer.record


def _to_export(position: Position, plan: RelayPlan) -> list[tuple[Shot, ShotEntry]]:
    """The shots that a check will judge. One that must trip comes last, to prove the wiring for the rest."""
    cited = plan.cited_shots
    played = [(shot, entry) for shot, entry in position.log.played if entry.number in cited]
    tripping = [place for place, (_, entry) in enumerate(played) if entry.observation.contact]
    far = {each.control.shot for each in plan.criteria if each.kind == "first" and each.control}
    if later := tripping[1:]:  # the first trip stays the first; a far step trips even a faulty stage
        played.append(played.pop(max(later, key=lambda place: (played[place][1].number in far, place))))
    return played


def write_export(
    folder: Path, manifest: Manifest, shots: Sequence[Shot], rate_hz: float = DEFAULT_RATE_HZ,
    binary: bool = True,
) -> None:  # fmt: skip
    (folder / "shots").mkdir(parents=True, exist_ok=True)
    nominal_hz = {relay["name"]: relay["nominal_hz"] for relay in manifest.start.relays}
    rows = []
    for shot, entry in zip(shots, manifest.shots, strict=True):
        path = folder / "shots" / f"{entry.number:04d}.cfg"
        name = f"shot {path.stem} export {manifest.code}"
        waveform = _sampled(shot.stimulus, rate_hz)
        write_comtrade(path, waveform, nominal_hz=nominal_hz[entry.relay], name=name, binary=binary)
        test = f"{entry.name} (export {manifest.code})"
        length_s = round(entry.duration_s, 3)
        rows.append([entry.number, path.name, entry.relay, entry.element, test, length_s, ""])
    sheet = csv_text(("shot", "file", "relay", "stage", "test", "length_s", "trip_s"), rows).lstrip("\ufeff")
    (folder / SHEET_NAME).write_text("\r\n".join((*_INSTRUCTIONS, sheet)), encoding="utf-8-sig", newline="")
    manifest.write(folder)


def _sampled(stimulus: Stimulus, rate_hz: float) -> Waveform:
    """Sine waves take the chosen rate. Any other shape keeps the rate that it was made for."""
    if isinstance(stimulus, Program):
        return stimulus.render(rate_hz)
    legs = legs_of(stimulus)
    if legs and not any(leg.first.harmonics or leg.last.harmonics for leg in legs):
        return render(legs, rate_hz, stimulus.event_s)
    return stimulus
