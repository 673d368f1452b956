"""The simulated operator, who carries out the steps of a guided run on the simulated bench.

It knows what a person could see there: the front panel, the relay's manual and a meter on a contact.
"""

import random
from collections.abc import Callable, Iterable, Mapping

from hil.bench import Question
from hil.clock import Clock, RealClock
from hil.codes import UNLISTED_27, Action, Answer
from hil.model.elements import FrequencyStage
from hil.units import split_quantity
from instruments.setup.served_operator import NAME
from instruments.sim.levels import Levels
from instruments.sim.mistakes import RANDOM_CHANCE, named_mistakes
from instruments.sim.relay.timeline import spans, union
from instruments.sim.rig import Rig
from instruments.sim.station import Position

_STEP_S: Mapping[Action, float] = {
    Action.SWITCH_OFF: 45.0,
    Action.SWITCH_ON: 45.0,
    Action.MOVE_LEAD: 30.0,
    Action.WATCH_CONTACT: 20.0,
    Action.CHECK_CONTACT: 15.0,
    Action.READ_SETTING: 20.0,
    Action.OTHER_STAGES: 60.0,
    Action.DELAY_IS_TOTAL: 120.0,
}
_QUICK_STEP_S = 5.0
_SERVED_STEP_S = 0.5  # in real time: enough for the elements to drop out on the dead bus
_AFTERWARDS_S = 0.1  # for a contact to follow a change

_METER_SETTLING_S = 0.5  # from the start of a shot
_SHORTEST_CLOSING_S, _SHORTEST_OPENING_S = 0.1, 0.02  # that a meter shows
_BEFORE_THE_END_S = 0.2  # of a shot, when the display is last read
_MISTYPED_HZ, _MISREAD_HZ, _MISREAD_SHARE = 0.1, 0.3, 0.2
_SPARE_OUTPUT = "an output that no element drives"


class SimulatedOperator:
    """Works on one relay. `mistakes` are names from `MISTAKES`, and `asked` is every step so far."""

    name = NAME

    def __init__(
        self, position: Position, rig: Rig, clock: Clock, *, seed: int = 0, mistakes: Iterable[str] = ()
    ) -> None:
        self._relay, self._rig, self._clock = position.relay, rig, clock
        self._levels = Levels(position.relay, position.approved)
        self._is_powered = position.contacts_of is not None
        self._input = min(
            (n for n, wire in rig.inputs.items() if wire.relay == position.contacts_of), default=None
        )
        self._mistakes = named_mistakes(mistakes)
        self._rng = random.Random(f"operator {seed} {position.approved.name}")
        self._mistyped_hz = self._rng.choice((-_MISTYPED_HZ, _MISTYPED_HZ))
        self._made: set[tuple[str, Action]] = set()
        self._meant_off: set[str] = set()
        self._taken_for: dict[str, str] = {}  # the element that was switched off in place of each
        self._metered_output = ""
        self.asked: list[Question] = []
        self._steps: Mapping[Action, Callable[[Question], str]] = {
            Action.SWITCH_OFF: self._switch_off,
            Action.SWITCH_ON: self._switch_on,
            Action.MOVE_LEAD: self._move_lead,
            Action.RESET: self._reset,
            Action.CHECK_CONTACT: self._check_contact,
            Action.WATCH_CONTACT: self._watch_contact,
            Action.REPORT_CONTACT: self._report_contact,
            Action.WATCH_DISPLAY: self._watch_display,
            Action.REPORT_DISPLAY: self._report_display,
            Action.READ_SETTING: self._read_setting,
            Action.OTHER_STAGES: self._other_stages,
            Action.DELAY_IS_TOTAL: self._delay_is_total,
            Action.WIRING_CHANGED: lambda _: Answer.NO,
            Action.NAME_ASSET: lambda question: f"SIMULATED {question.key.replace('_', ' ')}",
        }

    @property
    def lead(self) -> str | None:
        """The output that the timer's first input is truly on; None if no timer is wired to this relay."""
        return None if self._input is None else self._rig.output_on(self._input)

    def answer(self, question: Question) -> str:
        self.asked.append(question)
        if "refuses" in self._mistakes:
            return Answer.CANNOT
        served = isinstance(self._rig.clock, RealClock)
        step_s = _SERVED_STEP_S if served else _STEP_S.get(question.action, _QUICK_STEP_S)
        self._clock.sleep(step_s - _AFTERWARDS_S)
        with self._rig.lock:
            answer = self._steps[question.action](question)
        self._clock.sleep(_AFTERWARDS_S)
        return answer

    def _slip(self, question: Question, *possible: str) -> str | None:
        """Which of these mistakes it makes now. Asked again, it takes care."""
        if question.again:
            return None
        for name in possible:
            if name in self._mistakes and (name, question.action) not in self._made:
                self._made.add((name, question.action))
                return name
        if "random" in self._mistakes and self._rng.random() < RANDOM_CHANCE:
            return self._rng.choice(possible)
        return None

    def _own_names(self, names: Iterable[str]) -> list[str]:
        """What the relay calls the elements that a step names."""
        own: list[str] = []
        for name in names:
            if name == UNLISTED_27:
                listed = map(self._levels.entered, (x.name for x in self._levels.approved.enabled_elements))
                approved = {each.name for each in listed if each}
                elements = (*self._relay.settings.elements, *self._relay.unlisted)
                own += [each.name for each in elements if each.type == "27" and each.name not in approved]
            elif element := self._levels.entered(name):
                own.append(element.name)
        return own

    def _switch_off(self, question: Question) -> str:
        if UNLISTED_27 in question.elements and not self._own_names([UNLISTED_27]):
            return Answer.CANNOT
        names = self._own_names(question.elements)
        self._meant_off.update(names)
        if question.again:
            return self._put_right()
        neighbour = self._neighbour(names[0]) if names else None
        slip = self._slip(question, "forgets", *["wrong-stage"] * bool(neighbour))
        if slip == "wrong-stage" and neighbour:
            self._taken_for[names[0]], names[0] = neighbour, neighbour
        if slip != "forgets":
            self._relay.switch_off(names)
        return Answer.DONE

    def _neighbour(self, name: str) -> str | None:
        """The nearest element in the settings that is meant to stay on."""
        elements = self._relay.settings.elements
        place = next((n for n, each in enumerate(elements) if each.name == name), len(elements))
        others = [n for n, each in enumerate(elements) if each.enabled and each.name not in self._meant_off]
        return elements[min(others, key=lambda n: abs(n - place))].name if others else None

    def _switch_on(self, question: Question) -> str:
        names = self._own_names(question.elements)
        if "leaves-off" in self._mistakes:
            return Answer.DONE
        self._meant_off.difference_update(names)
        if question.again:
            return self._put_right()
        if not self._slip(question, "forgets"):
            changed = {*names, *(self._taken_for.pop(name, name) for name in names)}
            self._put_back(changed - self._meant_off)
        return Answer.DONE

    def _put_right(self) -> str:
        """Go through the settings, and mend any element that is off or on by mistake."""
        off = self._relay.switched_off
        self._taken_for.clear()
        self._put_back(off - self._meant_off)
        self._relay.switch_off(self._meant_off - off)
        return Answer.ALREADY if off == self._relay.switched_off else Answer.DONE

    def _put_back(self, names: Iterable[str]) -> None:
        error_hz = self._mistyped_hz if "mistypes" in self._mistakes else 0.0
        self._relay.switch_on(names, pickup_error_hz=error_hz)

    def _move_lead(self, question: Question) -> str:
        if self._input is None:
            return Answer.DONE
        output = question.key
        if question.again and output == self.lead:
            return Answer.ALREADY
        slip = self._slip(question, "forgets", "wrong-output")
        if slip == "wrong-output":
            driven = (each.output or "" for each in self._levels.approved.enabled_elements)
            output = next((each for each in driven if each not in (output, self.lead)), _SPARE_OUTPUT)
        if slip != "forgets":
            self._rig.move_lead(self._input, output)
        return Answer.DONE

    def _reset(self, question: Question) -> str:
        if not self._slip(question, "forgets"):
            self._relay.reset_by_hand()
        return Answer.DONE

    def _check_contact(self, question: Question) -> str:
        closed = self._is_powered and self._relay.contact_closed(self._clock.now_s(), question.key)
        return Answer.CLOSED if closed else Answer.OPEN

    def _watch_contact(self, question: Question) -> str:
        self._metered_output = question.key
        return Answer.DONE

    def _latest_shot_s(self) -> tuple[float, float] | None:
        """A source that keeps the voltage on between shots shows when a shot is playing."""
        if not (energised := self._relay.energised_s()):
            return None
        start_s, end_s = self._rig.shot_s or energised[-1]
        return start_s, min(end_s, next((off_s for _, off_s in energised if off_s > start_s), start_s))

    def _report_contact(self, question: Question) -> str:
        if (shot_s := self._latest_shot_s()) is None:
            return Answer.CANNOT
        from_s, end_s = min(shot_s[0] + _METER_SETTLING_S, shot_s[1]), shot_s[1]
        edges_s = self._relay.contact_edges_s(question.key or self._metered_output, self._clock.now_s())
        steady = spans(union((on_s, off_s + _SHORTEST_OPENING_S) for on_s, off_s in spans(edges_s)))
        shown = [
            (on_s, off_s)
            for on_s, off_s in steady
            if off_s - on_s >= _SHORTEST_CLOSING_S + _SHORTEST_OPENING_S and off_s > from_s and on_s < end_s
        ]
        if not (shown and self._is_powered):
            return Answer.OPEN
        if shown[0][0] <= from_s:
            return Answer.CLOSED
        return Answer.CLOSES if shown[0][1] >= end_s else Answer.PULSED

    def _watch_display(self, _: Question) -> str:
        self._relay.watch_display()
        return Answer.DONE

    def _report_display(self, question: Question) -> str:
        if not (self._is_powered and (shot_s := self._latest_shot_s())):
            return Answer.CANNOT
        shown = self._relay.displayed(shot_s[0], shot_s[1] - _BEFORE_THE_END_S)
        in_hz = question.key == "frequency_hz"
        if shown is None or (value := shown.frequency_hz if in_hz else shown.rms.get(question.key)) is None:
            return Answer.CANNOT
        if self._slip(question, "misreads"):
            value = _misread(value, in_hz)
        return f"{value:.{1 if question.key.startswith('v') else 2}f}"

    def _read_setting(self, question: Question) -> str:
        if not (self._is_powered and question.elements):
            return Answer.CANNOT
        element = self._levels.entered(question.elements[0])
        if element is None or not element.enabled:
            return "off"
        shown = element.model_dump(mode="json", by_alias=True)
        if question.key not in shown:
            return Answer.CANNOT
        text = _setting_text(question.key, shown[question.key])
        try:
            number, _ = split_quantity(text, "")
        except ValueError:  # a word, which is not misread
            return text
        unit = text.partition(" ")[2]
        if unit and self._slip(question, "misreads"):
            return f"{_misread(number, unit == 'Hz'):.6g} {unit}"
        return text

    def _other_stages(self, question: Question) -> str:
        known, relay = self._own_names(question.elements), self._relay
        stages = [each.name for each in relay.settings.enabled_elements if isinstance(each, FrequencyStage)]
        return Answer.YES if any(relay.drives(name) for name in stages if name not in known) else Answer.NO

    def _delay_is_total(self, _: Question) -> str:
        total = self._relay.settings.tolerance.delay_is_total or "delay-is-total" in self._relay.habits
        return Answer.YES if total else Answer.NO


def _misread(value: float, in_hz: bool) -> float:
    return value + _MISREAD_HZ if in_hz else value * (1 + _MISREAD_SHARE)


def _setting_text(key: str, value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "off"
    if isinstance(value, bool):
        return "on" if value else "off"
    if value is None:
        return "trip" if key == "output" else "off"
    return str(value)
