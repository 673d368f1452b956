"""Takes a job through all its relays at once."""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

from hil.bench import Bench
from hil.errors import BenchError, InputError
from hil.record import Record
from hil.record.entries import Band, Connection
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.runner import checks
from hil.runner.bench_player import BenchPlayer, play_together
from hil.runner.connection import Connector
from hil.runner.job import Job, Rehearsal
from hil.runner.operator import Operator
from hil.runner.player import Abilities, Result
from hil.runner.rehearsal import ModelPlayer
from hil.runner.session import Session
from hil.runner.shot import Shot
from hil.runner.supply import Supply, healthy_state
from hil.runner.together.conductor import Conductor, Seat
from hil.runner.together.wires import Wires

# A bench for each relay by name, all with the very same source and clock.
PanelFor = Callable[[Sequence[Relay]], contextlib.AbstractContextManager[Mapping[str, Bench]]]


class PanelRehearsal(Rehearsal):
    together = True

    def __init__(self, job: Job, panel_for: PanelFor, seed: int = 0) -> None:
        first = job.relays[0]
        for relay in job.relays:
            if healthy_state(relay, 1.0) != healthy_state(first, 1.0):
                raise InputError(
                    f"{first.name} and {relay.name} cannot share a source: their nominal voltage, frequency, "
                    "rotation or load current differ. Choose relays that are alike with --only"
                )
        self.panel_for = panel_for
        super().__init__(job, self._bench_alone, seed)

    def _bench_alone(self, relay: Relay) -> contextlib.AbstractContextManager[Bench]:
        raise InputError(f"{relay.name} is wired as one of a panel")

    def _rehearse(self, writer: RecordWriter) -> None:
        with self.panel_for(self.job.relays) as benches:
            players = {}
            for relay in self.job.relays:
                bench = benches[relay.name]
                self.simulated |= bench.simulated
                self.addresses.update(bench.addresses)
                players[relay.name] = ModelPlayer(
                    Abilities.of(bench), self.expectations(relay), bench.time_around_s
                )
            conductor = Conductor(partial(_play_on_models, players), writer.record)
            for relay in self.job.relays:
                seat = Seat(conductor, relay.name, players[relay.name].abilities)
                conductor.sessions.append(
                    Session(relay, seat, writer, self.expectations(relay), rehearsing=True, paced=seat.paced)
                )
            self._perform(conductor)

    def _run_relays(self, writer: RecordWriter, operator: Operator, again: Collection[str]) -> bool:
        runs, relays = writer.record.relays, []
        for relay in self.job.relays:
            answer = "skip" if runs[relay.name].finished else operator.ready(relay)
            if answer == "stop":
                return False
            relays += [relay] * (answer == "go")
        if relays:
            with self.panel_for(relays) as benches, Connector(writer) as connector:
                self._run_panel(relays, benches, connector, writer, operator)
        return all(run.finished for run in runs.values())

    def _run_panel(
        self,
        relays: Sequence[Relay],
        benches: Mapping[str, Bench],
        connector: Connector,
        writer: RecordWriter,
        operator: Operator,
    ) -> None:
        supply, wires = Supply(benches[relays[0].name], relays[0], operator.outputs), Wires()
        players: dict[str, BenchPlayer] = {}

        def play_all(shots: Mapping[str, Shot]) -> dict[str, Result]:
            parts = {players[name]: shot for name, shot in shots.items()}
            results = play_together(parts)
            wires.check(parts, results)
            return {player.relay.name: result for player, result in results.items()}

        def reconnect(bench: Bench, before: Connection) -> None:
            supply.off()
            connector.reconnect(bench, before)

        conductor = Conductor(play_all, writer.record)
        for approved in relays:
            bench = benches[approved.name]
            try:
                relay, connection = connector.connect(approved, bench)
            except BenchError as error:
                connector.identify(bench.source)  # raises if it is the source that fails
                conductor.lost[approved.name] = error
                writer.append(checks.bench_error(error).model_copy(update={"relay": approved.name}))
                continue
            expectations = self.expectations(relay)
            players[relay.name] = player = BenchPlayer(bench, relay, expectations, operator, supply)
            seat = Seat(conductor, relay.name, player.abilities)
            session = Session(
                relay, seat, writer, expectations, as_found=connection.as_found, paced=seat.paced,
                on_shot=lambda _shot, entry: operator.played(entry),
                reconnect=partial(reconnect, bench, connection),
            )  # fmt: skip
            conductor.sessions.append(session)
        operator.connected()
        try:
            self._perform(conductor, wires)
        finally:
            supply.off()
        if conductor.lost:
            said = "; ".join(f"{name}: {error}" for name, error in conductor.lost.items())
            raise BenchError(f"{said}. Any other relay has its verdict. Mend this, then add --resume")

    def _perform(self, conductor: Conductor, wires: Wires | None = None) -> None:
        if self.job.together is None:
            raise InputError(f"hil {self.job.name} tests one relay at a time")
        try:
            if conductor.sessions:
                self.job.together(conductor)
            for session in conductor.sessions:
                if wires and (alike := wires.alike(session.relay.name)):
                    session.untested(
                        f"Whose contact is whose among {', '.join(sorted([session.relay.name, *alike]))}: "
                        "no shot told them apart. Trace their trip wires by hand."
                    )
            conductor.finish()
        finally:
            with contextlib.suppress(BenchError):  # the disk may be what failed
                for session in conductor.sessions:
                    session.abandon()


def run_together(
    job: Job, panel_for: PanelFor, out: str | Path | None = None, *, seed: int = 0, resume: bool = False
) -> Record:
    """As `hil.runner.run`, with all the relays at once. It energises without asking."""
    return PanelRehearsal(job, panel_for, seed).run(out, resume=resume)


def _play_on_models(players: Mapping[str, ModelPlayer], shots: Mapping[str, Shot]) -> dict[str, Result]:
    played = {name: players[name].play(shot, Band()) for name, shot in shots.items()}
    share_s = max(time_s for _, time_s in played.values()) / len(played)
    return {name: (seen, share_s) for name, (seen, _) in played.items()}
