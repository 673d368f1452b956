"""Has the operator find out why a contact stays closed: a latch, a 27 on the dead bus, or a weld."""

from hil.codes import UNLISTED_27, Action, Answer
from hil.engine.abilities import Abilities
from hil.engine.guide import RESET, Guide, named_output
from hil.engine.shot import Waits
from hil.relay import Relay

_LONGEST_HOLD_S = 35.0
_MOST_TRIES = 2


class Latch:
    def __init__(self, relay: Relay, abilities: Abilities, guide: Guide) -> None:
        self._relay, self._abilities, self._guide = relay, abilities, guide
        self._tries = 0
        self.is_welded = False

    def open(self, output: str | None = None) -> Waits | None:
        """What later shots need, now that it is open. None if it was not closed, or will not open."""
        abilities, guide = self._abilities, self._guide
        if output is None:
            self._tries += 1
            output = guide.home if abilities.arrangement.lead is None else abilities.arrangement.lead
        if self._tries > _MOST_TRIES or self.state(output) != Answer.CLOSED:
            return None
        if (state := self._after_reset(output)) == Answer.CLOSED and self._switch_off_a_27(output):
            if (state := self.state(output, _LONGEST_HOLD_S)) == Answer.OPEN:
                return Waits()
            state = state and self._after_reset(output)
        self.is_welded = state == Answer.CLOSED and not self._on_dead_bus(output)
        return Waits(by_hand=True) if state == Answer.OPEN and guide.guided else None

    def state(self, output: str, wait_s: float = 0.0) -> str | None:
        text = f"The source is off. Check {named_output(output)} with a meter. Is the contact open or closed?"
        return self._guide.ask(Action.CHECK_CONTACT, text, usual=Answer.OPEN, key=output, wait_s=wait_s)

    def _after_reset(self, output: str) -> str | None:
        done = self._guide.ask(Action.RESET, RESET, key="latch")
        return done and self.state(output, _LONGEST_HOLD_S)

    def _on_dead_bus(self, output: str) -> list[str]:
        """The approved elements that may be holding it closed."""
        return [
            each.name
            for each in self._relay.enabled_elements
            if each.type in ("27", "37") and (each.output or "") == output
            if each.name not in self._abilities.arrangement.off and not getattr(each, "block_below", None)
        ]

    def _switch_off_a_27(self, output: str) -> bool:
        listed = self._on_dead_bus(output)
        why = "An undervoltage element may be holding the contact closed while the source is off. "
        if listed:
            return all(self._guide.switch_off_to_the_end(name, why) for name in listed)
        return self._guide.switch_off_to_the_end(UNLISTED_27, f"{why}If there is none, you cannot do this. ")
