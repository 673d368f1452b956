"""Lets each relay's session believe that it has the bench, while all get every shot.

A procedure books one shot for several relays. The first session to ask for it has it played for
all; the others are then handed their parts. Whatever else a session plays, the rest witness.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from hil.errors import BenchError
from hil.record import Record
from hil.record.entries import Band, Observation
from hil.runner.company import Company
from hil.runner.pacing import Stuck
from hil.runner.player import Abilities, Result, unwrapped
from hil.runner.safety import OutputsUnconfirmed
from hil.runner.session import Session, Unplayable
from hil.runner.shot import Outcome, Pace, Shot

PlayAll = Callable[[Mapping[str, Shot]], Mapping[str, Result]]


@dataclass(frozen=True)
class Seat:
    """One relay's `Player`."""

    conductor: "Conductor"
    name: str
    abilities: Abilities

    def paced(self, shot: Shot) -> Shot:
        return self.conductor.paced(self.name, shot)

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float]:
        return unwrapped(self.conductor.play(self.name, shot))


class Conductor(Company):
    def __init__(self, play_all: PlayAll, record: Record) -> None:
        self.sessions: list[Session] = []
        self.lost: dict[str, BenchError] = {}
        self._play_all, self._record = play_all, record
        self._booked: dict[str, Shot] = {}
        self._ready: dict[str, tuple[Shot, Result]] = {}  # played, and not yet asked for
        self._witnessed: list[tuple[str, Shot, Result]] = []
        self._all_failed = False

    @property
    def _open(self) -> dict[str, Session]:
        return {each.relay.name: each for each in self.sessions if not each.closed}

    def shoot(self, shots: Mapping[Session, Shot]) -> dict[Session, Outcome | Unplayable]:
        self._booked = {each.relay.name: shot for each, shot in shots.items() if not each.obstacle(shot)}
        outcomes: dict[Session, Outcome | Unplayable] = {}
        for session, shot in shots.items():
            outcomes[session] = Unplayable(shot, "the test of this relay is over")
            with self._minding(session):
                outcomes[session] = self._shoot(session, shot)
            self._booked.pop(session.relay.name, None)
        self._catch_up()
        return outcomes

    def finish(self) -> None:
        for session in self.sessions:
            if not session.closed:
                with self._minding(session):
                    session.finish()
                self._catch_up()

    def paced(self, name: str, shot: Shot) -> Shot:
        """The shot as it has been, or will be, played."""
        if name in self._ready:
            played = self._ready[name][0]
            if played.key == shot.key and played.pace.at_least(shot.pace) == played.pace:
                return replace(shot, pace=played.pace, shared_as=played.shared_as)
            if played.key == shot.key:
                self._witnessed.append((name, *self._ready.pop(name)))
        pace = shot.pace
        if self._is_booked(name, shot):
            needs = (self._need(each, shot) for each in self._open.values())
            pace = pace.at_least(*needs)._replace(gated=pace.gated)
        return replace(shot, pace=pace, shared_as=self._record.shot_count + 1)

    def play(self, name: str, shot: Shot) -> Result:
        booked = self._is_booked(name, shot)
        if name in self._ready and self._ready[name][0].key == shot.key:
            result = self._ready.pop(name)[1]
        else:
            result = self._play_for_all(name, shot, booked)
        if booked and not isinstance(result, BenchError):
            del self._booked[name]
        return result

    def _is_booked(self, name: str, shot: Shot) -> bool:
        return name in self._booked and self._booked[name].key == shot.key

    def _need(self, session: Session, shot: Shot) -> Pace:
        if own := self._booked.get(session.relay.name):
            return session.pacer.pace_for(own, session.pacer.caution(own))
        return session.pacer.pace_for(replace(shot, element=None), Pace())

    def _play_for_all(self, name: str, shot: Shot, booked: bool) -> Result:
        waiting = self._booked.keys() - self._ready.keys() - {name} if booked else set()
        pending = [*self._witnessed, *((each, *ready) for each, ready in self._ready.items())]
        broken = {each for each, _, result in pending if isinstance(result, BenchError)}
        shots = {name: shot}
        for other, session in self._open.items():
            if other != name and other not in broken:
                own = self._booked[other] if other in waiting else Shot(shot.name, shot.stimulus, None, "end")
                pace = shot.pace._replace(gated=session.pace.gated)
                shots[other] = replace(own, pace=pace, shared_as=shot.shared_as)
        self._all_failed = True
        results = self._play_all(shots)
        self._all_failed = all(isinstance(each, BenchError) for each in results.values())
        for other in list(shots)[1:]:
            if self._all_failed:  # it is this session's to reconnect; the others keep what they saw
                self._open[other].keep_spoiled(shots[other], results[other])
            elif other in waiting:
                self._ready[other] = shots[other], results[other]
            else:
                self._witnessed.append((other, shots[other], results[other]))
        return results[name]

    def _catch_up(self) -> None:
        witnessed = [*self._witnessed, *((name, *ready) for name, ready in self._ready.items())]
        self._witnessed, self._ready = [], {}
        for name, shot, result in witnessed:
            if session := self._open.get(name):
                with self._minding(session):
                    session.witness(shot, result)
        shared = Pace().at_least(*(each.pace for each in self._open.values()))._replace(gated=False)
        for session in self.sessions:
            session.pacer.shared = session.pacer.shared.at_least(shared)

    @contextlib.contextmanager
    def _minding(self, session: Session) -> Iterator[None]:
        """One relay's trouble ends its own test alone."""
        try:
            yield
        except Stuck:
            session.give_up()
        except BenchError as error:
            if self._all_failed or isinstance(error, OutputsUnconfirmed):
                raise
            self.lost[session.relay.name] = error
            session.lose(error)
