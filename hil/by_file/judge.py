"""Runs the acceptance procedure on results that another test set measured."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from hil.acceptance import acceptance_job
from hil.bench import Identity
from hil.by_file.export import fixed_plan
from hil.by_file.first_judge import first_shots, judge_first
from hil.by_file.left_over import FOLDER_NAME
from hil.by_file.manifest import FOREIGN_SHOTS, MANIFEST_NAME, SHEET_NAME, Manifest, file_abilities, file_key
from hil.by_file.results import read_sheet, read_traces
from hil.errors import InputError
from hil.phrases import some_of
from hil.record import Record
from hil.record.entries import Band, Connection, End, Observation, ShotEntry
from hil.record.writer import RecordWriter, open_record
from hil.relay import Relay
from hil.runner import Job, Session, Shot, checks, contact_checks
from hil.runner.expectation import Expectations
from hil.runner.job import perform
from hil.tomlfile import validate
from hil.verdict import Reading, Verdict

_ALL_SHOTS = "every exported shot is judged"
_WATCHED_S = 0.5  # a contact that is seen closed for less may yet open too soon


class ResultsPlayer:
    """Gives each result once, so that two shots that are alike keep a result each."""

    def __init__(self, manifest: Manifest, relay: str, seen: Mapping[int, Observation]) -> None:
        self.abilities = file_abilities(manifest.accuracy)
        self.blank = [shot.number for shot in manifest.shots_of(relay) if shot.number not in seen]
        self._seen = seen
        self._left: defaultdict[str, deque[int]] = defaultdict(deque)
        for shot in manifest.shots_of(relay):
            self._left[shot.key].append(shot.number)

    @property
    def unused(self) -> list[int]:
        return sorted(number for numbers in self._left.values() for number in numbers)

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float] | None:
        left = self._left[file_key(shot)]
        observation = self._seen.get(left.popleft()) if left else None
        return (observation, shot.stimulus.duration_s) if observation else None


def judge_results(
    export: str | Path,
    out: str | Path | None = None,
    *,
    sheet: Path | None = None,
    traces: Path | None = None,
    contact: str | None = None,
    start: str | None = None,
    test_set: str = "",
    calibration_due: date | None = None,
    tester: str = "",
    simulated: bool = False,
) -> Record:
    """Judge an export from its sheet, from another `sheet`, or from a folder of `traces`."""
    export = Path(export)
    manifest = Manifest.read(export / FOLDER_NAME if (export / FOLDER_NAME).is_dir() else export)
    if manifest.left_over:
        raise InputError(
            f"{export}: these shots are part of a run. To judge their results into its record, give that "
            "run's own command again, with --resume and the same --out"
        )
    relays = [validate(Relay, settings, str(export / MANIFEST_NAME)) for settings in manifest.start.relays]
    job = _job_of(manifest, relays)
    shots = _shots_of(manifest, job)
    if manifest.plan == 1:  # its manifest did not name the stages
        named = [each.model_copy(update={"element": shots[each.number].element}) for each in manifest.shots]
        manifest = manifest.model_copy(update={"shots": named})
    if traces:
        seen, files = read_traces(traces, manifest, shots, contact, start)
    else:
        files = [sheet or export / SHEET_NAME]
        seen = read_sheet(files[0], manifest)
    if not seen:
        raise InputError(f"{traces or files[0]}: holds no results yet; play the shots and fill them in")
    job = replace(job, files=[export / MANIFEST_NAME, *files])
    first = job.start(simulated=simulated, seed=manifest.start.seed, tester=tester)
    first = first.model_copy(update={"inputs": manifest.start.inputs | first.inputs})
    source = Identity("source", "", test_set or "test set, not named", calibration_due=calibration_due)
    with open_record(None if out is None else Path(out), first, resume=False) as writer:
        for relay in relays:
            if not any(shot.number in seen for shot in manifest.shots_of(relay.name)):
                continue
            writer.append(Connection(relay=relay.name, at=datetime.now(UTC), instruments=[source]))
            if manifest.plan == 1:
                judge_first(relay, manifest, seen, writer)
            else:
                _judge_relay(job, relay, ResultsPlayer(manifest, relay.name, seen), writer)
        finished = all(run.finished for run in writer.record.relays.values())
        writer.append(End(at=datetime.now(UTC), status="complete" if finished else "paused"))
    return writer.record


def _judge_relay(job: Job, relay: Relay, player: ResultsPlayer, writer: RecordWriter) -> None:
    played: list[tuple[Shot, ShotEntry]] = []

    def procedure(session: Session) -> None:
        job.procedure(session)
        _judge_contact(session, played)
        if player.blank:
            reason = f"no result was given for {_shots(player.blank)}"
            session.add(checks.not_run(_ALL_SHOTS, None, "trips", reason))
        elif player.unused and writer.record.relays[relay.name].verdict != Verdict.FAIL:
            reason = f"the other results left no way to judge {_shots(player.unused)}"
            session.add(checks.not_run(_ALL_SHOTS, None, "trips", reason))

    session = Session(relay, player, writer, Expectations(relay), on_shot=lambda *pair: played.append(pair))
    perform(replace(job, procedure=procedure), session)


def _shots(numbers: Sequence[int]) -> str:
    return f"shot{'s' * (len(numbers) > 1)} {some_of([str(number) for number in numbers], 8)}"


def _judge_contact(session: Session, played: Sequence[tuple[Shot, ShotEntry]]) -> None:
    """Traces show the contact after its closing, on the steps that hold one stage past its pickup."""
    names = [each.name for each in session.relay.enabled_elements]
    lengths, reclosings = {}, {}
    for shot, entry in played:
        contact, moves_s = entry.observation.contact, entry.observation.moves_s
        if not contact or not moves_s or not shot.name.startswith(("step", "far step")):
            continue
        if sum(session.expected(shot, name).earliest_s is not None for name in names) == 1:
            opened_s = moves_s[1] if moves_s[1:] else entry.duration_s
            if moves_s[1:] or opened_s - moves_s[0] > _WATCHED_S:
                lengths[entry.number] = Reading(opened_s - moves_s[0], 2 * contact.uncertainty)
                reclosings[entry.number] = len(moves_s[2::2])
    if lengths:
        shortest = min(lengths.values(), key=lambda length: length.value)
        session.add(contact_checks.pulse(session.relay, shortest, list(lengths)))
        session.add(contact_checks.chatter(max(reclosings.values()), list(reclosings)))
        session.release_seen = "contact"


def _job_of(manifest: Manifest, relays: Sequence[Relay]) -> Job:
    return acceptance_job(relays, repeats=manifest.start.options.get("repeats"))


def _shots_of(manifest: Manifest, job: Job) -> dict[int, Shot]:
    """The exported shots, made again. Results of any other shots would be misjudged."""
    if manifest.plan == 1:
        shots = {n: shot for relay in job.relays for n, shot in first_shots(relay, manifest).items()}
    else:
        planned = fixed_plan(job, manifest.start.seed, manifest.accuracy)[1]
        if [(name, file_key(shot)) for name, shot in planned] != [
            (each.relay, each.key) for each in manifest.shots
        ]:
            raise InputError(FOREIGN_SHOTS)
        shots = {each.number: shot for each, (_, shot) in zip(manifest.shots, planned, strict=True)}
    if len(shots) != len(manifest.shots):
        raise InputError(FOREIGN_SHOTS)
    return shots
