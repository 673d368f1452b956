"""The person at the bench, as a run sees them."""

from typing import Literal

from hil.bench import Question
from hil.codes import Answer
from hil.engine.shot import Shot
from hil.record.entries import Band, ShotEntry, Step
from hil.relay import Relay
from profiles.program import Stimulus


class Operator:
    """The person at the bench. This one agrees to everything and is told nothing."""

    name = ""  # for the record, if it is not the run's tester

    def ready(self, relay: Relay) -> Literal["go", "skip", "stop"]:
        """Asked before each relay is energised."""
        return "go"

    def connected(self) -> None:
        """Told once the devices are open, and so after any prompt for a password."""

    def playing(self, relay: str, shot: Shot, stimulus: Stimulus, expected: Band) -> None:
        """Told as the source starts each shot, with any added lead-in in `stimulus`."""

    def played(self, shot: ShotEntry) -> None:
        """Told after each shot."""

    def answer(self, question: Question) -> str:
        """A step of a guided run. Gives one of the question's choices, or what was typed."""
        return Answer.CANNOT

    def answered(self, step: Step) -> None:
        """Told of each answer, also where the bench's own technician gave it."""

    def outputs(self, live: bool) -> None:
        """Told before the outputs can come on, and once the source has confirmed that they are off."""

    def stop_asked(self) -> bool:
        """Asked several times a second. True switches off and ends the run, as Ctrl-C does."""
        return False
