"""The relays that a procedure tests at one time."""

import contextlib
from collections.abc import Generator, Mapping, Sequence

from hil.runner.session import Session, Unplayable
from hil.runner.shot import Outcome, Shot

Script = Generator[Shot, Outcome, None]


class Company:
    """This one plays each relay's shot in turn, which suits a relay that is alone."""

    def __init__(self, sessions: Sequence[Session]) -> None:
        self.sessions = sessions

    def shoot(self, shots: Mapping[Session, Shot]) -> dict[Session, Outcome | Unplayable]:
        """The shots have one stimulus."""
        return {session: self._shoot(session, shot) for session, shot in shots.items()}

    def _shoot(self, session: Session, shot: Shot) -> Outcome | Unplayable:
        try:
            return session.shoot(shot)
        except Unplayable as refused:
            return refused

    def in_step(self, scripts: Mapping[Session, Script]) -> None:
        """Run each relay's own sequence, with one shot for all that ask for the same stimulus."""
        asked = {session: shot for session, script in scripts.items() if (shot := next(script, None))}
        while asked:
            key = next(iter(asked.values())).stimulus_key
            alike = {
                session: asked.pop(session) for session in list(asked) if asked[session].stimulus_key == key
            }
            for session, outcome in self.shoot(alike).items():
                with contextlib.suppress(StopIteration):
                    if isinstance(outcome, Outcome):
                        asked[session] = scripts[session].send(outcome)
