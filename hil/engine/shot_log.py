"""One relay's shots in the record. A resumed run gets the recorded ones back, and plays only the rest."""

import contextlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence

from hil.codes import Action, Answer
from hil.engine.back_end import Acquired
from hil.engine.interview import Interview
from hil.engine.outline import outline
from hil.engine.shot import Shot
from hil.engine.wiring import Wiring
from hil.record.entries import Band, ShotEntry, Void
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.verdict import Reading

_STOPPED_UNPROVED = "The run stopped before a later closing had proved the trip wire."
_MENDED = "The operator mended the trip wiring while the run was stopped."


class ShotLog:
    """A stop leaves the last shots with no later closing to prove the wire.

    Those that went as they should are played again. Those that did not are kept, or a stop would hide them.
    """

    def __init__(self, relay: Relay, writer: RecordWriter, wiring: Wiring, guide: Interview) -> None:
        self._relay, self._writer, self._wiring, self._guide = relay, writer, wiring, guide
        self.run = run = writer.record.relays[relay.name]
        quiet, self._last_closings = wiring.unproved_at_a_stop(run.shots)
        self._unproved = run.before_a_stop | quiet
        monitored = {each.number for each in run.proved_shots if each.bystander}
        wiring.before_a_stop = (monitored & self._unproved) | self._last_closings
        self._recorded: defaultdict[str, deque[ShotEntry]] = defaultdict(deque)
        for entry in run.proved_shots:
            self._recorded[entry.key].append(entry)
        self._after = 0
        self.played: list[tuple[Shot, ShotEntry]] = []  # its own shots that count
        self.too_soon: list[ShotEntry] = []  # void for too short a wait, which excuses no late contact

    @contextlib.contextmanager
    def only_after(self, number: int) -> Iterator[None]:
        """Meanwhile, no shot up to that one is taken from the record."""
        self._after = number
        try:
            yield
        finally:
            self._after = 0

    def recorded(self, shot: Shot, as_due: Callable[[ShotEntry], bool]) -> ShotEntry | None:
        for entry in [each for each in self._recorded[shot.key] if each.number > self._after]:
            self._recorded[shot.key].remove(entry)
            if entry.number not in self._unproved | self._last_closings:
                return entry
            if (due := as_due(entry)) and entry.number not in self._unproved:
                return entry
            if not due and (answer := self._wiring_changed(entry)) != Answer.YES:
                if answer:  # nobody touched the wiring, so the result is the relay's own
                    self._wiring.before_a_stop.discard(entry.number)
                else:
                    self._wiring.before_a_stop.add(entry.number)
                return entry
            cause = _STOPPED_UNPROVED if due else _MENDED
            self._writer.append(Void(relay=entry.relay, shots=[entry.number], cause=cause, for_good=True))
        return None

    def _wiring_changed(self, entry: ShotEntry) -> str | None:
        """One answer serves for all the shots that came before it was asked."""
        for step in self.run.steps:
            if step.action == Action.WIRING_CHANGED and step.answer and step.after_shot >= entry.number:
                return None if step.answer == Answer.CANNOT else step.answer
        text = (
            f'The contact did not do as it should in shot {entry.number}, "{entry.name}", and then the run '
            "stopped. Did you find a fault in the bench's wiring, and mend it?"
        )
        return self._guide.ask(Action.WIRING_CHANGED, text, key=str(entry.number))

    def write(
        self, shot: Shot, result: Acquired, trip: Reading | None, model: Band, *, void: str = "",
        monitored: bool = False,
    ) -> ShotEntry:  # fmt: skip
        entry = ShotEntry(
            relay=self._relay.name, number=self._writer.record.shot_count + 1, name=shot.name, key=shot.key,
            element=shot.element, duration_s=shot.stimulus.duration_s, event_s=shot.stimulus.event_s,
            bench_time_s=result.bench_time_s, observation=result.seen, trip=trip, model=model,
            outline=outline(shot.stimulus, self._relay), added_lead_in_s=shot.waits.prefault_s, void=void,
            shared_as=shot.shared_as, bystander=monitored,
        )  # fmt: skip
        self._writer.append(entry)
        return entry

    def set_aside(self, shots: Sequence[tuple[Shot, ShotEntry]], cause: str) -> None:
        """For shots in which the bench was not as it should be, so that nothing of them counts."""
        too_soon = list(self.too_soon)
        self.void([entry for _, entry in shots], cause)
        self.too_soon = too_soon

    def void(self, entries: Sequence[ShotEntry], cause: str) -> None:
        numbers = [entry.number for entry in entries]
        self.played = [each for each in self.played if each[1].number not in numbers]
        for entry in entries:
            seen = entry.observation
            if seen.contact and not seen.closed_before and seen.contact.value > entry.event_s:
                self.too_soon.append(entry)
        self._writer.append(Void(relay=self._relay.name, shots=numbers, cause=cause))
