"""Has the operator find out why a contact stays closed: a latch, a 27 on the dead bus, or a weld."""

from hil.codes import UNLISTED_27, Action, Answer
from hil.engine.abilities import Abilities
from hil.engine.guide import RESET, Guide, check_with_a_meter
from hil.engine.restoring import restoring_stages
from hil.engine.shot import Waits
from hil.engine.stimuli import LONGEST_HOLD_S
from hil.relay import Relay


class Latch:
    def __init__(self, relay: Relay, abilities: Abilities, guide: Guide) -> None:
        self._relay, self._abilities, self._guide = relay, abilities, guide
        self.is_welded = False

    def open(self, output: str | None = None) -> Waits | None:
        """What later shots need, now that it is open. None if it was not closed, or will not open."""
        others = self._abilities.inputs.values() if self._abilities.arrangement.lead is None else ()
        outputs = dict.fromkeys([self._guide.watched_output, *others] if output is None else [output])
        if (output := next((each for each in outputs if self.state(each) == Answer.CLOSED), None)) is None:
            return None
        for again in (False, True):  # a weld is not declared on one try, since a step may be forgotten
            if not self._guide.ask(Action.RESET, RESET, key="latch", again=again):
                return None
            if (state := self.state(output, LONGEST_HOLD_S)) != Answer.CLOSED:
                return Waits(by_hand=True) if state else None
            if self._switch_off_a_27(output, again) and self.state(output, LONGEST_HOLD_S) == Answer.OPEN:
                return Waits()
        if (
            self._guide.ask(Action.RESET, RESET, key="latch", again=True)
            and self.state(output) == Answer.OPEN
        ):
            return Waits(by_hand=True)
        restoring = any((each.output or "") == output for each in restoring_stages(self._relay))
        self.is_welded = not (restoring or self._on_dead_bus(output))  # a reset need not end a restoration
        return None

    def is_open(self) -> bool:
        """Whether the operator sees that it is, with the source off and any hold run out."""
        return self.state(self._guide.watched_output, LONGEST_HOLD_S) == Answer.OPEN

    def state(self, output: str, wait_s: float = 0.0) -> str | None:
        text = check_with_a_meter(output)
        return self._guide.ask(Action.CHECK_CONTACT, text, usual=Answer.OPEN, key=output, wait_s=wait_s)

    def _on_dead_bus(self, output: str) -> list[str]:
        """The approved elements that may be holding it closed."""
        return [
            each.name
            for each in self._relay.enabled_elements
            if each.type in ("27", "37") and (each.output or "") == output
            if each.name not in self._abilities.arrangement.off and not getattr(each, "block_below", None)
        ]

    def _switch_off_a_27(self, output: str, again: bool) -> bool:
        guide = self._guide
        if again:
            steps = [
                step
                for name in guide.off_to_the_end
                if (step := guide.latest(Action.SWITCH_OFF, name, again=False))
            ]
            answers = [guide.again(each, "The contact is still closed.").answer for each in steps]
            return Answer.DONE in answers
        why = "An undervoltage element may be holding the contact closed while the source is off. "
        if listed := self._on_dead_bus(output):
            return all(guide.switch_off_to_the_end(name, why) for name in listed)
        return guide.switch_off_to_the_end(UNLISTED_27, f"{why}If there is none, you cannot do this. ")
