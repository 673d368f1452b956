"""Takes a job from rehearsal, through each relay on the bench, to a closed record."""

import contextlib
import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from hil.bench import Bench
from hil.clock import stopping_when
from hil.errors import BenchError, InputError
from hil.record import Record
from hil.record.entries import METHOD, End, Note, ShotEntry, Start
from hil.record.writer import RecordWriter, open_record
from hil.relay import Relay
from hil.runner.bench_player import BenchPlayer
from hil.runner.company import Company
from hil.runner.connection import Connector
from hil.runner.expectation import Expectations
from hil.runner.operator import Operator
from hil.runner.pacing import Stuck
from hil.runner.player import Abilities, Player
from hil.runner.rehearsal import ModelPlayer
from hil.runner.safety import exclusive, stop_on_signals, uninterrupted
from hil.runner.session import Session
from hil.verdict import Verdict

Procedure = Callable[[Session], None]
BenchFor = Callable[[Relay], contextlib.AbstractContextManager[Bench]]


@dataclass(frozen=True)
class Job:
    """A procedure and the relays to put through it. `options` is whatever else shapes the shots."""

    name: str
    relays: Sequence[Relay]
    procedure: Procedure
    files: Sequence[Path] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[Note] = ()
    keep: Callable[[Record, Path], None] | None = None  # writes the job's own files into the run folder
    together: Callable[[Company], None] | None = None  # the procedure for relays that share a source
    last_notes: Callable[[], Sequence[Note]] = tuple  # asked for once the shots are over

    def start(self, *, simulated: bool, seed: int, tester: str = "") -> Start:
        return Start(
            method=METHOD,
            version=version("relay-hil"),
            procedure=self.name,
            started=datetime.now(UTC),
            simulated=simulated,
            seed=seed,
            tester=tester,
            inputs={path.name: _sha256(path) for path in self.files},
            options=dict(self.options),
            relays=[relay.model_dump(mode="json") for relay in self.relays],
        )


class _Failed(Exception):
    pass


class _FirstFailure(Operator):
    def __init__(self, record: Record) -> None:
        self._record = record

    def played(self, shot: ShotEntry) -> None:
        if self._record.relays[shot.relay].verdict == Verdict.FAIL:
            raise _Failed


class Rehearsal:
    """A job played on the model. Making one raises `InputError` for whatever the bench must refuse."""

    together = False

    def __init__(
        self, job: Job, bench_for: BenchFor, seed: int = 0, by_file: Callable[[Relay], Player] | None = None
    ) -> None:
        self.job, self.bench_for, self.seed, self.by_file = job, bench_for, seed, by_file
        self.simulated = False
        self.addresses: set[str] = set()
        self._expectations: dict[str, Expectations] = {}
        writer = RecordWriter(job.start(simulated=True, seed=seed))
        if len(writer.record.relays) < len(job.relays):
            raise InputError("two relays have the same name; give each its own")
        self._rehearse(writer)
        self.record = writer.record

    def _rehearse(self, writer: RecordWriter) -> None:
        job, by_file = self.job, self.by_file
        for relay in job.relays:
            with self.bench_for(relay) as bench:
                self.simulated |= bench.simulated
                self.addresses.update(bench.addresses)
                expectations = self.expectations(relay)
                player = ModelPlayer(Abilities.of(bench), expectations, bench.time_around_s)
                spare = by_file and ModelPlayer(by_file(relay).abilities, expectations, lambda _stimulus: 0.0)
                perform(job, Session(relay, player, writer, expectations, rehearsing=True, by_file=spare))

    def expectations(self, relay: Relay) -> Expectations:
        settings = relay.model_dump_json(exclude={"name"})
        return self._expectations.setdefault(settings, Expectations(relay))

    def run(
        self,
        out: str | Path | None = None,
        *,
        operator: Operator | None = None,
        resume: bool = False,
        tester: str = "",
        stop_at_failure: bool = False,
        again: Collection[str] = (),
    ) -> Record:
        """Play the job. A bench fault or an interruption ends the record; it does not raise.

        On resuming, the finished relays in `again` are judged anew, from their recorded shots.
        """
        start = self.job.start(simulated=self.simulated, seed=self.seed, tester=tester)
        folder = None if out is None else Path(out)
        with stop_on_signals(), exclusive(self.addresses), open_record(folder, start, resume) as writer:
            try:
                for note in self.job.notes:
                    writer.append(note)
                watcher = _FirstFailure(writer.record) if stop_at_failure else Operator()
                with stopping_when((operator or watcher).stop_asked):
                    finished = self._run_relays(writer, operator or watcher, again)
                for note in self.job.last_notes():
                    writer.append(note)
                _end(writer, "complete" if finished else "paused")
            except _Failed:
                _end(writer, "paused", "Stopped at the first failure.")
            except KeyboardInterrupt as stop:
                _end(writer, "aborted", f"Stopped by {stop.args[0] if stop.args else 'the operator'}.")
            except BenchError as error:
                _end(writer, "error", str(error))
            except Exception as error:
                _end(
                    writer,
                    "error",
                    str(error) if isinstance(error, InputError) else f"internal error: {error!r}",
                )
                raise
        if folder and self.job.keep:
            self.job.keep(writer.record, folder)
        return writer.record

    def _run_relays(self, writer: RecordWriter, operator: Operator, again: Collection[str]) -> bool:
        runs = writer.record.relays
        for relay in self.job.relays:
            done = runs[relay.name].finished and relay.name not in again
            answer = "skip" if done else operator.ready(relay)
            if answer == "stop":
                break
            if answer == "go":
                with self.bench_for(relay) as bench:
                    self._run_relay(relay, bench, writer, operator)
        return all(run.finished for run in runs.values())

    def _run_relay(self, relay: Relay, bench: Bench, writer: RecordWriter, operator: Operator) -> None:
        with Connector(writer) as connector:
            relay, connection = connector.connect(relay, bench)
            operator.connected()
            expectations = self.expectations(relay)
            player = BenchPlayer(bench, relay, expectations, operator)
            session = Session(
                relay, player, writer, expectations, as_found=connection.as_found,
                on_shot=lambda _shot, entry: operator.played(entry),
                reconnect=lambda: connector.reconnect(bench, connection),
                by_file=self.by_file and self.by_file(relay),
            )  # fmt: skip
            try:
                perform(self.job, session)
            finally:
                player.supply.off()


def run(
    job: Job, bench_for: BenchFor, out: str | Path | None = None, *, seed: int = 0, resume: bool = False
) -> Record:
    """Rehearse a job, then play it without asking. With no `out` the record stays in memory."""
    return Rehearsal(job, bench_for, seed).run(out, resume=resume)


def perform(job: Job, session: Session) -> None:
    try:
        job.procedure(session)
        session.finish()
    except Stuck:
        session.give_up()
    finally:
        with contextlib.suppress(BenchError):  # the disk may be what failed
            session.abandon()


def _end(
    writer: RecordWriter, status: Literal["complete", "paused", "aborted", "error"], message: str = ""
) -> None:
    end = End(at=datetime.now(UTC), status=status, message=message)
    with uninterrupted():
        try:
            writer.append(end)
        except BenchError as error:
            writer.record.add(end.model_copy(update={"status": "error", "message": message or str(error)}))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
