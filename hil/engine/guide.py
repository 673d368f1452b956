"""Has the operator arrange the relay for a test: elements switched off, and the timer's lead moved.

A test says how it needs the relay arranged. The operator is asked only when a shot is about to be played, so
a resumed run passes over the arrangements whose shots are all in the record.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from hil.bench import FoundSettings
from hil.codes import Action, Answer, Reason
from hil.engine.abilities import Abilities
from hil.engine.interview import Hands, Interview
from hil.engine.shot import Shot
from hil.record.entries import ShotEntry, Step
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.verdict import Caveat

MOST_TRIES = 3  # at one step
RESET = "Reset the relay: its targets, any lockout, and any wait to restore load."

_DECLINED = Caveat(Reason.STEP_NOT_DONE, "the operator could not arrange the relay for this test")


def named_output(output: str) -> str:
    return f"output {output}" if output else "the trip output"


def check_with_a_meter(output: str) -> str:
    return f"The source is off. Check {named_output(output)} with a meter. Is the contact open or closed?"


class Guide(Interview):
    def __init__(
        self, relay: Relay, abilities: Abilities, writer: RecordWriter, as_found: FoundSettings | None,
        hands: Hands | None,
    ) -> None:  # fmt: skip
        super().__init__(relay.name, writer, hands)
        self._wanted, self._as_found = abilities.arrangement, as_found
        self.home = next(iter(abilities.inputs.values()), "")
        # As the bench stands. After a stop nobody knows, for whatever was changed before it.
        self._is_off: dict[str, bool | None] = dict.fromkeys(self._run.left_off)
        moves = [each for each in self._run.steps if each.action == Action.MOVE_LEAD]
        self._lead = self.home if not moves else None
        self.is_watching = False  # the operator watches a meter, so no shot may come unannounced
        self.off_to_the_end: dict[str, Shot | None] = {}  # each with a shot that it trips on, if one is known
        self._declined: set[tuple[Action, str]] = set()

    def arrange(self, off: Iterable[str], lead: str | None) -> None:
        self._wanted.off, self._wanted.lead = frozenset((*off, *self.off_to_the_end)), lead

    def switch_off_to_the_end(self, name: str, why: str, proof: Shot | None = None) -> bool:
        """For an element that turns out to be in the way. It is asked for once."""
        if not self.guided or self._asked[name,]:
            return False
        self._asked[name,] += 1
        before = self._wanted.off
        self._wanted.off |= {name}
        earlier = (x for x in self._run.steps if (x.action, x.elements) == (Action.SWITCH_OFF, (name,)))
        answers = [each.answer for each in earlier if each.answer]
        if (answers[-1] != Answer.CANNOT) if answers else self._change(Action.SWITCH_OFF, (name,), why=why):
            self.off_to_the_end[name] = proof
        else:
            self._wanted.off = before
        return name in self.off_to_the_end

    def put_all_back(self) -> None:
        """For when no further shot will be played."""
        self.off_to_the_end = {}
        self.arrange((), None)
        if self.guided:
            self.set_up()

    @property
    def label(self) -> str:
        """Tells a shot in this arrangement from the same waveform in another."""
        off, lead = sorted(self._wanted.off - self.off_to_the_end.keys()), self._wanted.lead
        return repr((off, lead)) if off or lead is not None else ""

    def labelled(self, shot: Shot) -> Shot:
        return shot if shot.arrangement == self.label else replace(shot, arrangement=self.label)

    def latest(
        self, action: Action, name: str, *, before: float = math.inf, again: bool = True
    ) -> Step | None:
        """The latest such step for an element or an output, of those before a shot's number."""
        steps = (x for x in reversed(self._run.steps) if x.action == action and x.after_shot < before)
        return next((x for x in steps if name in (x.elements or (x.key,)) and (again or not x.again)), None)

    def came_just_before(self, shot: ShotEntry) -> bool:
        """Whether any step did, other than the reset that comes before every shot."""
        if not self.guided:
            return False
        last = max((each.number for each in self._run.shots if each.number < shot.number), default=0)
        return any(last <= each.after_shot < shot.number and not each.routine for each in self._run.steps)

    def set_up(self) -> Caveat | None:
        """Bring the bench to the arrangement that is wanted, or say why it cannot be."""
        wanted = self._wanted
        lead = self.home if wanted.lead is None else wanted.lead
        for name in [
            each for each, off in self._is_off.items() if off is not False and each not in wanted.off
        ]:
            self._change(Action.SWITCH_ON, (name,))  # if it stays off, its proof says so
        off = tuple(sorted(name for name in wanted.off if not self._is_off.get(name)))
        if off and not self._change(Action.SWITCH_OFF, off):
            return _DECLINED
        return None if lead == self._lead or self._change(Action.MOVE_LEAD, key=lead) else _DECLINED

    @property
    def watched_output(self) -> str:
        return self.home if self._wanted.lead is None else self._wanted.lead

    def reset(self, *, by_meter: bool) -> None:
        """`by_meter` is for a shot that would not show that the contact had stayed closed."""
        output = self.watched_output
        for number in range(MOST_TRIES):
            self._step(RESET, Action.RESET, again=number > 0, routine=True)
            text, usual = check_with_a_meter(output), Answer.OPEN
            if not by_meter or (
                self._step(text, Action.CHECK_CONTACT, key=output, usual=usual, routine=True).answer
                != Answer.CLOSED
            ):
                break

    def checked(self, step: Step | None, by: Literal["link", "shot", "meter"], *, right: bool) -> None:
        if step and (step.checked_by, step.contradicted) != (by, not right):
            self._writer.append(step.model_copy(update={"checked_by": by, "contradicted": not right}))

    def again(self, step: Step, seen: str) -> Step:
        """`seen` says what shows that the step was not done. A resumed run gets the recorded answer."""
        topic = step.action, step.elements, step.key
        later = next(
            (x for x in self._run.steps[step.number :] if (x.action, x.elements, x.key) == topic), None
        )
        if later and later.again and later.answer:
            return later
        self.set_up()
        return self._again(step, seen)

    def _again(self, step: Step, seen: str) -> Step:
        text = f"{seen} {_instruction(step.action, step.elements, step.key)}"
        return self._step(text, step.action, step.elements, step.key, again=True)

    def _before_asking(self) -> None:
        self.set_up()

    def _change(self, action: Action, elements: tuple[str, ...] = (), key: str = "", why: str = "") -> bool:
        topics = {(action, each) for each in elements or (key,)}
        if topics & self._declined:
            return False
        step = self._step(why + _instruction(action, elements, key), action, elements, key)
        for left in reversed(range(MOST_TRIES)):
            if step.answer == Answer.CANNOT or (wrong := self._wrong_by_link(step)) is None:
                break
            self.checked(step, "link", right=not wrong)
            if not (wrong and left):
                break
            step = self._again(step, f"The relay's settings show that {wrong}.")
        if step.answer == Answer.CANNOT:
            self._declined |= topics
            return False
        self._is_off |= dict.fromkeys(elements, action == Action.SWITCH_OFF)
        self._lead = key if action == Action.MOVE_LEAD else self._lead
        return True

    def _wrong_by_link(self, step: Step) -> str | None:
        """How the settings differ from what the step should leave; None if the link cannot tell."""
        before = self._as_found.stages if self._as_found else {}
        if not (self._hands and step.elements and all(name in before for name in step.elements)):
            return None
        if (now := self._hands.settings()) is None:
            return None
        off = self._wanted.off.intersection([*step.elements, *filter(self._is_off.get, self._is_off)])
        pending = {name for name, its in self._is_off.items() if its is not False} - off - set(step.elements)
        for name in sorted((before.keys() | now.stages.keys()) - pending):
            stage = now.stages.get(name)
            if name in off and stage and stage.enabled and stage.reaches_trip is not False:
                return f"{name} is still on"
            if name not in off and stage != before.get(name):
                return f"{name} is not as it was found"
        return ""


def _instruction(action: Action, elements: tuple[str, ...], key: str) -> str:
    names = ", ".join(elements)
    if action == Action.MOVE_LEAD:
        return f"Put the leads of the timer's first input on {named_output(key)}."
    if action == Action.SWITCH_ON:
        return f"Put {names} back exactly as you found it. Change nothing else."
    return f"Switch off {names}, or map that to a spare output. Note what you change: it must be put back."
