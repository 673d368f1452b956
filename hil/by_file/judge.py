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
from hil.by_file.results import SHEET_METHOD, read_sheet, read_traces
from hil.errors import InputError
from hil.record import Record
from hil.record.entries import Band, Connection, End, Observation
from hil.record.writer import open_record
from hil.relay import Relay
from hil.runner import Job, Session, Shot
from hil.runner.expectation import Expectations
from hil.runner.job import perform
from hil.tomlfile import validate


class ResultsPlayer:
    """Gives each result once, so that two shots that are alike keep a result each."""

    def __init__(self, manifest: Manifest, relay: str, seen: Mapping[int, Observation]) -> None:
        self.abilities = file_abilities(manifest.accuracy)
        self._seen: defaultdict[str, deque[Observation | None]] = defaultdict(deque)
        for shot in manifest.shots_of(relay):
            self._seen[shot.key].append(seen.get(shot.number))

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float] | None:
        left = self._seen[file_key(shot)]
        observation = left.popleft() if left else None
        return observation and (observation, shot.stimulus.duration_s)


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
        method, (results, files) = "contact trace", read_traces(traces, manifest, shots, contact, start)
    else:
        files = [sheet or export / SHEET_NAME]
        method, results = SHEET_METHOD, read_sheet(files[0], manifest)
    if not results:
        raise InputError(f"{traces or files[0]}: holds no results yet; play the shots and fill them in")
    seen = {
        number: Observation(method=method, contact=trip and trip.shifted(0.0, manifest.accuracy.start_s))
        for number, trip in results.items()
    }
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
                player = ResultsPlayer(manifest, relay.name, seen)
                perform(job, Session(relay, player, writer, Expectations(relay)))
        finished = all(run.finished for run in writer.record.relays.values())
        writer.append(End(at=datetime.now(UTC), status="complete" if finished else "paused"))
    return writer.record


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
