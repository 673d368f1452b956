"""The questions that a guided run puts to the operator, and their place in the record."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from hil.bench import FoundSettings, Question, Technician
from hil.codes import Action, Answer
from hil.record.entries import Step
from hil.record.writer import RecordWriter

_DONE = {Answer.DONE: "Done"}
_DONE_AGAIN = {Answer.DONE: "It was not so, and I have put it right", Answer.ALREADY: "It was so already"}
_YES_OR_NO = {Answer.YES: "Yes", Answer.NO: "No"}
_CHOICES: Mapping[Action, Mapping[Answer, str]] = {
    Action.CHECK_CONTACT: {Answer.OPEN: "It is open", Answer.CLOSED: "It is closed"},
    Action.REPORT_CONTACT: {
        Answer.PULSED: "It was open, then closed, then open again",
        Answer.CLOSES: "It was open, then closed to the end",
        Answer.OPEN: "It never closed",
        Answer.CLOSED: "It was closed from the start",
    },
    **dict.fromkeys((Action.OTHER_STAGES, Action.DELAY_IS_TOTAL, Action.WIRING_CHANGED), _YES_OR_NO),
    **{typed: {} for typed in (Action.REPORT_DISPLAY, Action.READ_SETTING, Action.NAME_ASSET)},
}


class Hands(NamedTuple):
    """What a step needs of the bench."""

    technician: Technician
    switch_off: Callable[[], None]
    settings: Callable[[], FoundSettings | None]
    tell: Callable[[Step], None]
    sleep: Callable[[float], None]


class Interview:
    """One relay's questions. With no `hands`, as in a dry run, each gets the answer that is usual."""

    def __init__(self, relay: str, writer: RecordWriter, hands: Hands | None) -> None:
        self._relay, self._writer, self._hands = relay, writer, hands
        self.guided = writer.record.start.guided
        self._run = writer.record.relays[relay]
        self._asked: Counter[tuple[object, ...]] = Counter()

    def ask(
        self, action: Action, text: str, *, usual: str = Answer.DONE, elements: Iterable[str] = (),
        key: str = "", again: bool = False, wait_s: float = 0.0,
    ) -> str | None:  # fmt: skip
        """The answer, or None if nobody can give one. A resumed run gets the recorded answer back."""
        if not self.guided:
            return None
        topic = action, tuple(elements), key
        steps = (x for x in self._run.steps if (x.action, x.elements, x.key) == topic and not x.routine)
        answers = [each.answer for each in steps if each.answer]
        recorded = answers[self._asked[topic] :]
        self._asked[topic] += 1
        if not recorded:
            self._before_asking()
            if self._hands and wait_s:
                self._hands.switch_off()
                self._hands.sleep(wait_s)
        answer = recorded[0] if recorded else self._step(text, *topic, usual=usual, again=again).answer
        return None if answer == Answer.CANNOT else answer

    def _before_asking(self) -> None:
        """A `Guide` first has the relay arranged as the test wants it."""

    def _step(
        self, text: str, action: Action, elements: tuple[str, ...] = (), key: str = "", *,
        usual: str = Answer.DONE, again: bool = False, routine: bool = False,
    ) -> Step:  # fmt: skip
        """The question is on disk before anyone acts on it, so a kill cannot lose a stage that is off."""
        record, hands = self._writer.record, self._hands
        choices = {
            str(x): words for x, words in _CHOICES.get(action, _DONE_AGAIN if again else _DONE).items()
        }
        choices[Answer.CANNOT] = "I cannot do that" if Answer.DONE in choices else "I cannot tell"
        step = Step(
            relay=self._relay, number=len(self._run.steps) + 1, after_shot=record.shot_count,
            at=datetime.now(UTC), action=action, elements=elements, key=key, text=text, again=again,
            routine=routine,
        )  # fmt: skip
        self._writer.append(step)
        answer, by = usual, ""
        if hands:
            hands.switch_off()
            question = Question(self._relay, action, text, choices, elements, key, again)
            answer = hands.technician.answer(question).strip() or Answer.CANNOT
            answer = answer if question.is_typed or answer in choices else Answer.CANNOT
            by = hands.technician.name or record.tester or "the operator"
        step = step.model_copy(update={"answer": str(answer), "said": choices.get(answer, answer), "by": by})
        self._writer.append(step)
        if hands:
            hands.tell(step)
        return step
