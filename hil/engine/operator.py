"""The person at the bench, as a run sees them."""

from typing import Literal

from hil.engine.shot import Shot
from hil.record.entries import Band, ShotEntry
from hil.relay import Relay
from profiles.program import Stimulus


class Operator:
    """The person at the bench. This one agrees to everything and is told nothing."""

    def ready(self, relay: Relay) -> Literal["go", "skip", "stop"]:
        """Asked before each relay is energised."""
        return "go"

    def connected(self) -> None:
        """Told once the devices are open, and so after any prompt for a password."""

    def playing(self, relay: str, shot: Shot, stimulus: Stimulus, expected: Band) -> None:
        """Told as the source starts each shot, with any added lead-in in `stimulus`."""

    def played(self, shot: ShotEntry) -> None:
        """Told after each shot."""

    def outputs(self, live: bool) -> None:
        """Told before the outputs can come on, and once the source has confirmed that they are off."""

    def stop_asked(self) -> bool:
        """Asked several times a second. True switches off and ends the run, as Ctrl-C does."""
        return False
