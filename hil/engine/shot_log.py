"""One relay's shots in the record. A resumed run gets the recorded ones back, and plays only the rest."""

from collections import defaultdict, deque
from collections.abc import Sequence

from hil.engine.back_end import Acquired
from hil.engine.outline import outline
from hil.engine.shot import Shot
from hil.engine.wiring import Wiring
from hil.record.entries import Band, ShotEntry, Void
from hil.record.writer import RecordWriter
from hil.relay import Relay
from hil.verdict import Reading

_STOPPED_UNPROVED = "The run stopped before a later closing had proved the trip wire."


class ShotLog:
    def __init__(self, relay: Relay, writer: RecordWriter, wiring: Wiring) -> None:
        self._relay, self._writer = relay, writer
        self.run = run = writer.record.relays[relay.name]
        if again := wiring.to_play_again(run.shots) & {each.number for each in run.proved_shots}:
            writer.append(Void(relay=relay.name, shots=sorted(again), cause=_STOPPED_UNPROVED, for_good=True))
        self._recorded: defaultdict[str, deque[ShotEntry]] = defaultdict(deque)
        for entry in run.proved_shots:
            self._recorded[entry.key].append(entry)
        self.played: list[tuple[Shot, ShotEntry]] = []  # its own shots that count
        self.too_soon: list[ShotEntry] = []  # void for too short a wait, which excuses no late contact

    def recorded(self, shot: Shot) -> ShotEntry | None:
        return self._recorded[shot.key].popleft() if self._recorded[shot.key] else None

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

    def void(self, entries: Sequence[ShotEntry], cause: str) -> None:
        numbers = [entry.number for entry in entries]
        self.played = [each for each in self.played if each[1].number not in numbers]
        for entry in entries:
            seen = entry.observation
            if seen.contact and not seen.closed_before and seen.contact.value > entry.event_s:
                self.too_soon.append(entry)
        self._writer.append(Void(relay=self._relay.name, shots=numbers, cause=cause))
