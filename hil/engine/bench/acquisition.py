"""One relay's part in one shot: arming its timer, following its bits and reading its log."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from hil.bench import TRIP_OUTPUT, Bench, Delivery, Signal
from hil.engine.abilities import Abilities
from hil.engine.bench.bits import Bits, Edge
from hil.engine.bench.contacts import DEBOUNCE_S, Contacts
from hil.engine.expectation import Expectations
from hil.engine.shot import Shot
from hil.engine.stimuli import sags
from hil.errors import BenchError, Refused
from hil.record.entries import Observation
from hil.relay import Relay
from hil.verdict import Reading
from profiles.program import Program, Stimulus

METER_AFTER_S = 0.5
# Polls crowd round the time that the model expects. Far from it, a live bit must still be read
# often enough to catch a trip pulse; a latch, a log or a timer forgets nothing.
_CLOSEST_POLLS_S = 0.005
_CLOSEST_TIMER_POLLS_S = 0.05
_LIVE_POLLS_S = 0.1
_BRIEF_BIT_S = 0.01  # a trip bit may last no longer, on a dip that is just longer than the delay
_KEPT_POLLS_S = 1.0
_LONG_SHOT_S = 5.0
_STALL_S = 0.5
_RESET_WAIT_S = 2.0


@dataclass(eq=False)
class WiredRelay:
    bench: Bench
    relay: Relay
    expectations: Expectations
    reconnect: Callable[[], None] = lambda: None
    _set_on_dead_bus: set[Signal] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.abilities = Abilities.of(self.bench)

    def clear(self, signals: list[Signal]) -> list[Signal]:
        """Let the last trip die away. What stays set may be an element that answers to a dead bus."""
        clock, link = self.bench.clock, self.bench.link
        deadline_s = clock.now_s() + _RESET_WAIT_S
        while link and signals:
            stale = [signal for signal, state in link.poll(signals).items() if state]
            if set(stale) <= self._set_on_dead_bus or clock.now_s() > deadline_s:
                self._set_on_dead_bus.update(stale)
                return stale
            link.reset_targets()
            clock.sleep(0.05)
        return []


class BaseAcquisition:
    """What every kind of shot needs. Times are in the shot's own stimulus, not the lengthened one."""

    def __init__(self, bench: Bench, shot: Shot, played: Stimulus, alone: bool) -> None:
        self._bench, self._shot, self._alone = bench, shot, alone
        self._lead_s = played.event_s - shot.stimulus.event_s
        self.signals: list[Signal] = []
        self.stale: list[Signal] = []  # still set from before the shot
        self.delivery = Delivery(0.0)
        self._contacts: Contacts | None = None
        self._bits: Bits | None = None
        self._zero_s = self._end_s = 0.0

    @property
    def _now_s(self) -> float:
        return self._bench.clock.now_s() - self._zero_s

    @property
    def polled(self) -> bool:
        return bool(self._contacts and self._contacts.polled)

    def arm(self, armed: set[int]) -> None:
        if self._contacts and id(self._contacts.timer) not in armed:
            self._contacts.arm()
            armed.add(id(self._contacts.timer))

    def _begin(self, zero_s: tuple[float, float]) -> Reading:
        """Gives the shot's own time zero, on the bench's clock."""
        bench, shot = self._bench, self._shot
        zero = Reading.between(*zero_s).shifted(self._lead_s, bench.source.accuracy.start_s)
        self._zero_s = zero.value
        if bench.link and self.signals:
            times_s = shot.settled_s, shot.stimulus.event_s, shot.stimulus.duration_s
            self._bits = Bits(bench.link, bench.clock, list(self.signals), zero, *times_s)
        return zero

    def end(self) -> None:
        if self._contacts and self.polled:
            self._contacts.poll()
        self._end_s = min(self._shot.stimulus.duration_s, self._now_s)


class Acquisition(BaseAcquisition):
    def __init__(self, wired: WiredRelay, shot: Shot, played: Stimulus, alone: bool) -> None:
        bench, relay, abilities = wired.bench, wired.relay, wired.abilities
        super().__init__(bench, shot, played, alone)
        self._abilities, self._expectations = abilities, wired.expectations
        self._pulse_s = relay.tolerance.pulse.seconds(relay.nominal_hz)
        self._contact, self._unwatched = abilities.contact_of(relay, shot.element), abilities.unwatched(relay)
        self._starts_low = isinstance(played, Program) and sags(
            replace(played, segments=played.segments[:1]), relay
        )
        self._by_bit = abilities.by_bit(relay, shot.element) or not abilities.sees_output
        self._elements = [name for name in dict.fromkeys((shot.element, *shot.watch)) if name]
        if shot.element is None and not abilities.sees_output:
            self._elements = [element.name for element in relay.enabled_elements]
        wanted = [Signal(name, "trip") for name in self._elements]
        # Where the link shows no trip bit, the pickup bit is all that it can say of the element.
        wanted += [
            Signal(name, "pickup")
            for name in self._elements
            if shot.until != "trip" or not abilities.sees(name, "trip")
        ]
        wanted += [] if abilities.arrangement.lead else [TRIP_OUTPUT]  # that bit is not another output's
        self.signals = [signal for signal in wanted if signal in abilities.signals]
        timed = bench.timer and shot.until in ("trip", "end")
        self._contacts = Contacts(bench, bench.timer, shot, self._lead_s) if bench.timer and timed else None
        self._seen: dict[str, Any] = {}

    @property
    def _awaited(self) -> list[Edge]:
        """The edges on the link that the shot depends on; any one of them ends it."""
        element, until = self._shot.element or "", self._shot.until
        if until == "pickup":
            return [(Signal(element, "pickup"), True)]
        if until == "dropout":
            return [(Signal(element, "pickup"), False), (Signal(element, "trip"), False)]
        if self._by_bit:
            return [(Signal(name, "trip"), True) for name in ([element] if element else self._elements)]
        if not self._abilities.timer:
            return [(TRIP_OUTPUT, True)]
        pickup = Signal(element, "pickup")  # the timer keeps the trip while this is polled
        return [(pickup, True)] if pickup in self.signals else []

    @property
    def _needed(self) -> set[Signal]:
        needed = {signal for signal, _ in self._awaited}
        needed |= {Signal(name, "trip") for name in self._shot.watch}
        needed |= {Signal(name, "pickup") for name in self._shot.watch}
        needed |= {TRIP_OUTPUT} if self._shot.meter else set()  # a wiring proof needs the relay's own word
        return needed & set(self.signals)

    def follow(self, zero_s: tuple[float, float]) -> None:
        """Until the shot has shown what it is for."""
        bench, shot, zero = self._bench, self._shot, self._begin(zero_s)
        if self._bits:
            self._check_lead_in(self._bits)
        if shot.meter and bench.link:
            meter_s = shot.stimulus.event_s + METER_AFTER_S
            if self._bits and not self._contacts:  # an output's one pulse may be over by then
                self._follow_link(self._bits, meter_s)
            bench.clock.sleep(meter_s - self._now_s)
            self._seen["metering"] = bench.link.meter()
        self._observe(zero)

    def _observe(self, zero: Reading) -> None:
        shot, contacts, bits = self._shot, self._contacts, self._bits
        # Waiting on the timer blocks, so it can come first only if the log covers that time.
        if bits and (not contacts or self._needed - bits.link.logged):
            self._follow_link(bits)
        if contacts and contacts.polled:
            self._follow_contacts(contacts)
        elif contacts:  # also for an element on another output, which must leave this one open
            contacts.wait(zero.value - self._lead_s)
        if bits and self._awaited and shot.until == "trip":
            self._follow_link(bits)
        if bits and not self._has_shown_enough(bits) and self._may_have_missed(bits):
            raise BenchError("a poll of the relay was so late that it could hide a change")
        if bits and shot.until == "trip" and shot.stimulus.duration_s > _LONG_SHOT_S:
            # A slow trip gets no shot for its release, so the log must have time to show a short pulse.
            self._bench.clock.sleep(min(self._pulse_s, shot.stimulus.duration_s - self._now_s))
        if (shot.until == "end" and not shot.gate) or (self.polled and not self._alone):
            self._bench.clock.sleep(shot.stimulus.duration_s + zero.uncertainty - self._now_s)

    def _has_shown_enough(self, bits: Bits) -> bool:
        """A bit that no log keeps may come and go between two polls."""
        if self._shot.until != "end" and any(map(bits.seen, self._awaited)):
            return not self._may_hide_the_output(bits)
        return self._needed <= bits.link.logged

    def _may_have_missed(self, bits: Bits) -> bool:
        """Where the model expects a trip, a shorter stall is enough to hide an output's one pulse."""
        if self._may_hide_the_output(bits):
            return True
        only_meters = self._shot.meter and not self._shot.watch  # a slow link may take all of that shot
        if bits.stall_s() > _STALL_S or (bits.missed_the_end and not only_meters):
            return True
        band, event_s = self._expectations.band(self._shot, self._shot.element), self._shot.stimulus.event_s
        if self._needed <= bits.link.latched:
            return False
        if not self._abilities.timer and any(
            self._may_hide_a_brief_trip(bits, name) for name in self._elements
        ):
            return True
        if band.earliest_s is None or band.latest_s is None:
            return False
        # A stage's own bit will do, unless only polls can show the pulse of its output.
        by_bit = [name for name in self._shot.watch if self._abilities.timer or name in self._unwatched]
        unseen = not any(map(bits.seen, (*self._awaited, *((Signal(name, "trip"), True) for name in by_bit))))
        return unseen and bits.stall_s(event_s + band.earliest_s, event_s + band.latest_s) > _LIVE_POLLS_S

    def _may_hide_the_output(self, bits: Bits) -> bool:
        """The element's bit lasts, but the output's one pulse may have come and gone within the same poll."""
        kept = bits.link.latched | bits.link.logged
        if self._abilities.timer or self._contact != "" or TRIP_OUTPUT not in set(bits.signals) - kept:
            return False
        trip = bits.edge(Signal(self._shot.element or "", "trip"))
        if trip is None or bits.seen((TRIP_OUTPUT, True)):
            return False
        return bits.stall_s(trip.value, trip.value) > self._pulse_s

    def _may_hide_a_brief_trip(self, bits: Bits, name: str) -> bool:
        """A trip that a late block or the end of a dip cuts short comes just before the dropout."""
        dropout = bits.only_clearing(Signal(name, "pickup"))
        if not dropout or bits.seen((Signal(name, "trip"), True)) or self._shot.until not in ("trip", "end"):
            return False
        due = self._expectations.band(self._shot, name).trip_s is not None and self._abilities.may_miss(name)
        return bits.stall_s(dropout.value, dropout.value) > (_BRIEF_BIT_S if due else _LIVE_POLLS_S)

    def read_log(self) -> None:
        if self._bits and self._bits.link.logged:
            moved = self._abilities.arrangement.lead
            events = [each for each in self._bits.link.events() if not (moved and each.signal == TRIP_OUTPUT)]
            self._bits.add_log(events, -self._lead_s, self._end_s)

    @property
    def _timer_shows_closed(self) -> bool:
        """Whether the timer itself tells a contact that was closed already from one that closes."""
        return self._abilities.every_edge or id(self._bench.timer) == id(self._bench.source)

    def _check_lead_in(self, bits: Bits) -> None:
        """A bit is left over only if it is set before the event. Later, it may be this shot's own trip."""
        late, by_timer = bits.event_has_begun, self._timer_shows_closed
        due_s = bits.event_s if self._abilities.plays_lead_in_first else -self._lead_s
        held_up = late and not by_timer and self._now_s + bits.zero.uncertainty - due_s > _STALL_S
        if TRIP_OUTPUT in self.signals and not (self.stale or self._abilities.holds or (late and by_timer)):
            self.stale = bits.still_set([TRIP_OUTPUT])  # a 27 may have tripped during the upload
        if held_up and (self.stale or not self._abilities.timer):
            raise BenchError("this computer was held up until after the event, and missed the lead-in")
        if self.stale:
            self._clear_in_lead_in(bits, self.stale)

    def _clear_in_lead_in(self, bits: Bits, stale: list[Signal]) -> None:
        clock, shot, latched = self._bench.clock, self._shot, bits.link.latched
        clock.sleep(0.5 * shot.settled_s - 0.3 * self._lead_s - self._now_s)
        was_reset = bits.link.reset_targets()
        if stale := bits.still_set(stale):
            clock.sleep(shot.settled_s - self._now_s)
            stale = bits.still_set(stale)
        if bits.event_has_begun and self._timer_shows_closed:
            stale = [signal for signal in stale if signal in latched and not was_reset]
        for signal in stale:
            if signal in latched and signal in self._needed:
                what = f"the {signal.kind} bit of {signal.element}" if signal.element else "the trip output"
                if was_reset and bits.event_has_begun:
                    raise BenchError(f"{what} was still latched after the event had begun")
                raise Refused(f"{what} is latched; reset the targets, or allow that in the bench file")
            if signal.element and signal not in latched:
                continue  # the next poll finds it set before the event
            if signal not in latched:
                self._seen["closed_before"] = True
            bits.signals.remove(signal)
        if any(signal in bits.signals for signal in stale):
            bits.poll()

    def _gap_s(self, widest_s: float, closest_s: float) -> float:
        """Polls come closer as they near the time when the model expects an edge."""
        now_s, gap_s = self._now_s, widest_s
        expected = self._expectations.of(self._shot)
        for name in self._elements or expected:
            each = expected.get(name)
            if each is None or (self._bits and self._bits.seen((Signal(name, "trip"), True))):
                continue
            if each.earliest_s is not None:
                last_s = now_s if each.latest_s is None else each.latest_s
                gap_s = min(gap_s, max(each.earliest_s - now_s, now_s - last_s) / 4)
        if self._shot.until != "trip" and now_s > self._shot.stimulus.event_s - widest_s:
            gap_s = min(gap_s, _LIVE_POLLS_S / 2 if self._shot.until == "end" else 4 * closest_s)
        return max(closest_s, gap_s)

    def _follow_link(self, bits: Bits, until_s: float = math.inf) -> None:
        """Poll until an awaited edge or the end. No poll may see the voltage go off."""
        link, shot, awaited = bits.link, self._shot, self._awaited
        widest_s = _KEPT_POLLS_S if set(bits.signals) <= link.logged | link.latched else _LIVE_POLLS_S
        bits.clock.sleep(-0.1 - self._now_s)
        while bits.signals and (shot.until == "end" or not any(map(bits.seen, awaited))):
            left_s = (
                min(until_s, shot.stimulus.duration_s)
                - self._now_s
                - bits.zero.uncertainty
                - 1.5 * bits.poll_cost_s
            )
            if left_s <= 0:
                return
            gap_s = self._gap_s(widest_s, _CLOSEST_POLLS_S)
            bits.poll(min(left_s, gap_s))
            if left_s <= gap_s:
                return

    def _follow_contacts(self, contacts: Contacts) -> None:
        if self._shot.until == "end" or self._contact is None or not self._alone:
            return
        contacts.poll()
        while not contacts.closed(self._contact, self._now_s):
            if (left_s := self._shot.stimulus.duration_s - self._now_s) < 1e-6:
                return
            self._bench.clock.sleep(min(left_s, self._gap_s(_KEPT_POLLS_S, _CLOSEST_TIMER_POLLS_S)))
            contacts.poll()

    def observation(self) -> Observation:
        bits, late_s = self._bits, self.delivery.lateness_s
        seen: dict[str, Any] = self._contacts.observed(late_s) if self._contacts else {}
        seen |= {"method": "timer"} | self._seen
        if self._contacts and not self.polled and seen.get("closed_before"):
            seen |= self._closed_already(seen.get("contact"))
        if bits is None:
            return Observation(**seen)
        if self._contacts and (contact := seen.get("contact")) and self._contacts.is_exact(contact):
            seen["contact_lag"] = bits.anchor(contact)
        if not self._contacts:
            seen["method"] = "event log" if bits.used_log else "polling"
        seen["output" if self._abilities.timer else "contact"] = bits.edge(TRIP_OUTPUT)
        elements = {name: bits.element_edges(name) for name in self._elements}
        return Observation(**seen, elements=elements, output_moves_s=bits.output_moves_s)

    def _closed_already(self, edge: Reading | None) -> dict[str, Any]:
        """What a timer of one edge has seen, if the contact was closed before it could time anything."""
        shot, event_s = self._shot, self._shot.stimulus.event_s
        if edge is not None:  # the link showed it closed, so an edge before the event is a bounce as it opens
            return {"contact": None} if edge.high < event_s else {}
        if not self._starts_low or id(self._bench.timer) != id(self._bench.source):
            return {}
        # The test set times from its last state, and a 27 may have answered the low voltage in the first.
        # Where the element's bit is watched, that decides. Otherwise the shot is tried with longer waits.
        by_bit = shot.watch and all(self._abilities.sees(name, "trip") for name in shot.watch)
        closed = Reading.between(0.0, event_s + (DEBOUNCE_S if by_bit else -DEBOUNCE_S))
        return {"contact": closed, "closed_before": False}
