"""Plays one shot on a bench and watches the relay."""

from typing import Any

from hil.bench import TRIP_OUTPUT, Bench, Delivery, MeasuredSource, RelayLink, Signal
from hil.errors import BenchError, Refused
from hil.record.entries import Band, Observation
from hil.relay import Relay
from hil.runner.contact import TIMER_MARGIN_S, Contacts
from hil.runner.expectation import Expectations
from hil.runner.operator import Operator
from hil.runner.player import Abilities, Spoiled
from hil.runner.shot import Shot
from hil.runner.supply import Supply, blocks_at_start_up, lengthened
from hil.runner.watch import Edge, Watch
from hil.verdict import Reading
from profiles.program import Stimulus

__all__ = ["TIMER_MARGIN_S", "BenchPlayer"]

RESET_WAIT_S = 2.0
METER_AFTER_S = 0.5
# Polls crowd round the time that the model expects. Far from it, a live bit must still be read
# often enough to catch a trip pulse; a latch, a log or a timer forgets nothing.
_CLOSEST_POLLS_S = 0.005
_CLOSEST_TIMER_POLLS_S = 0.05
_LIVE_POLLS_S = 0.1
_KEPT_POLLS_S = 1.0


class BenchPlayer:
    def __init__(
        self,
        bench: Bench,
        relay: Relay,
        expectations: Expectations | None = None,
        operator: Operator | None = None,
    ) -> None:
        self._operator = operator or Operator()
        self._bench, self._relay, self._expectations = bench, relay, expectations or Expectations(relay)
        self.abilities = Abilities.of(bench)
        self._supply = Supply(bench, relay, self._operator.outputs)
        self._set_on_dead_bus: set[Signal] = set()

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float]:
        bench = self._bench
        began_s = bench.clock.now_s()
        stimulus = self._lengthened(shot)
        firing = _Firing(bench, self._relay, self.abilities, shot, stimulus, self._expectations)
        try:
            try:
                stale = self._prepare(shot, stimulus, firing.signals)
                self._operator.playing(self._relay.name, shot, stimulus, expected)
                firing.fire(stale)
                self._supply.after(stimulus)
                firing.read_log()
            except BaseException:
                self.make_safe()
                raise
        except Refused:
            raise
        except BenchError as error:
            raise Spoiled(str(error), firing.observation(), bench.clock.now_s() - began_s) from error
        if flaw := firing.delivery.flaw:
            raise Spoiled(flaw, Observation(method="timer"), bench.clock.now_s() - began_s, reconnect=False)
        return firing.observation(), bench.clock.now_s() - began_s

    def make_safe(self) -> None:
        self._supply.off()

    def _lengthened(self, shot: Shot) -> Stimulus:
        if not shot.pace.lead_s:
            return shot.stimulus
        healthy = self._expectations.picked_up_early(shot)
        longer = lengthened(shot.stimulus, shot.pace.lead_s, self._relay, healthy=healthy)
        return shot.stimulus if self.abilities.refusal(longer) else longer

    def _prepare(self, shot: Shot, stimulus: Stimulus, signals: list[Signal]) -> list[Signal]:
        link = self._bench.link
        if link and shot.pace.rest_s:
            link.reset_targets()
        start_up = blocks_at_start_up(self._relay, shot.element)
        self._supply.ready(shot.pace.rest_s, start_up)
        stale = self._clear(link, signals) if link and signals else []
        self._bench.source.load(stimulus)
        if self._supply.lapsed:  # over a long upload
            self._supply.ready(0.0, start_up)
            self._bench.source.load(stimulus)
        return stale

    def _clear(self, link: RelayLink, signals: list[Signal]) -> list[Signal]:
        """Let the last trip die away. What stays set may be an element that answers to a dead bus."""
        clock = self._bench.clock
        deadline_s = clock.now_s() + RESET_WAIT_S
        while True:
            stale = [signal for signal, state in link.poll(signals).items() if state]
            if set(stale) <= self._set_on_dead_bus or clock.now_s() > deadline_s:
                self._set_on_dead_bus.update(stale)
                return stale
            link.reset_targets()
            clock.sleep(0.05)


class _Firing:
    """One shot, from arming to the log. Times are in the shot's own stimulus, not the lengthened one."""

    def __init__(
        self,
        bench: Bench,
        relay: Relay,
        abilities: Abilities,
        shot: Shot,
        played: Stimulus,
        expectations: Expectations,
    ) -> None:
        self._bench, self._abilities, self._shot, self._expectations = bench, abilities, shot, expectations
        self._lead_s = played.event_s - shot.stimulus.event_s
        self._contact = abilities.contact_of(relay, shot.element)
        self._by_bit = abilities.by_bit(relay, shot.element) or not abilities.sees_output
        self._elements = [name for name in dict.fromkeys((shot.element, *shot.watch)) if name]
        if shot.element is None and not abilities.sees_output:
            self._elements = [element.name for element in relay.enabled_elements]
        wanted = [Signal(name, "trip") for name in self._elements]
        if shot.until != "trip":
            wanted += [Signal(name, "pickup") for name in self._elements]
        self.signals = [signal for signal in (*wanted, TRIP_OUTPUT) if signal in abilities.signals]
        timed = bench.timer and shot.until in ("trip", "end")
        self._contacts = Contacts(bench, bench.timer, shot, self._lead_s) if bench.timer and timed else None
        self._watch: Watch | None = None
        self._seen: dict[str, Any] = {}
        self._zero_s = self._end_s = 0.0
        self.delivery = Delivery(0.0)

    @property
    def _now_s(self) -> float:
        return self._bench.clock.now_s() - self._zero_s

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
        return [] if self._abilities.timer else [(TRIP_OUTPUT, True)]

    @property
    def _needed(self) -> set[Signal]:
        needed = {signal for signal, _ in self._awaited} | {Signal(name, "trip") for name in self._shot.watch}
        needed |= {TRIP_OUTPUT} if self._shot.meter else set()  # a wiring proof needs the relay's own word
        return needed & set(self.signals)

    def fire(self, stale: list[Signal]) -> None:
        bench, shot, contacts = self._bench, self._shot, self._contacts
        if contacts:
            contacts.arm()
        starting_s = bench.clock.now_s()
        zero_s = bench.source.start() or (starting_s, bench.clock.now_s())
        zero = Reading.between(*zero_s).shifted(self._lead_s, bench.source.accuracy.start_s)
        self._zero_s = zero.value
        if bench.link and self.signals:
            self._watch = Watch(
                bench.link, bench.clock, list(self.signals), zero, shot.settled_s, shot.stimulus.event_s
            )
        if self._watch and stale:
            self._clear_in_lead_in(self._watch, stale)
        if shot.meter and bench.link:
            bench.clock.sleep(shot.stimulus.event_s + METER_AFTER_S - self._now_s)
            self._seen["metering"] = bench.link.meter()
        self._observe(zero)
        self._end_s = min(shot.stimulus.duration_s, self._now_s)
        if isinstance(bench.source, MeasuredSource):
            self.delivery = bench.source.delivery()

    def _observe(self, zero: Reading) -> None:
        shot, contacts, watch = self._shot, self._contacts, self._watch
        # Waiting on the timer blocks, so it can come first only if the log covers that time.
        if watch and (not contacts or self._needed - watch.link.logged):
            self._follow_link(watch)
        if contacts and contacts.polled:
            self._follow_contacts(contacts)
        elif contacts and (self._contact is not None or shot.until == "end"):
            contacts.wait(zero.value - self._lead_s)
        if watch and self._awaited and shot.until == "trip":
            self._follow_link(watch)
        if shot.until == "end" and not shot.gate:
            self._bench.clock.sleep(shot.stimulus.duration_s + zero.uncertainty - self._now_s)
        if contacts and contacts.polled:
            contacts.poll()

    def read_log(self) -> None:
        if self._watch and self._watch.link.logged:
            self._watch.add_log(self._watch.link.events(), -self._lead_s, self._end_s)

    def _clear_in_lead_in(self, watch: Watch, stale: list[Signal]) -> None:
        clock, shot = self._bench.clock, self._shot
        clock.sleep(0.5 * shot.settled_s - 0.3 * self._lead_s - self._now_s)
        watch.link.reset_targets()
        if stale := watch.still_set(stale):
            clock.sleep(shot.settled_s - self._now_s)
            stale = watch.still_set(stale)
        for signal in stale:
            if signal in watch.link.latched and signal in self._needed:
                what = f"the {signal.kind} bit of {signal.element}" if signal.element else "the trip output"
                raise Refused(f"{what} is latched; reset the targets, or allow that in the bench file")
            if signal.element and signal not in watch.link.latched:
                continue  # the next poll finds it set before the event
            if signal not in watch.link.latched:
                self._seen["closed_before"] = True
            watch.signals.remove(signal)
        if any(signal in watch.signals for signal in stale):
            watch.poll()

    def _gap_s(self, widest_s: float, closest_s: float) -> float:
        """Polls come closer as they near the time when the model expects an edge."""
        now_s, gap_s = self._now_s, widest_s
        expected = self._expectations.of(self._shot)
        for name in self._elements or expected:
            each = expected.get(name)
            if each is None or (self._watch and self._watch.seen((Signal(name, "trip"), True))):
                continue
            if each.earliest_s is not None:
                last_s = now_s if each.latest_s is None else each.latest_s
                gap_s = min(gap_s, max(each.earliest_s - now_s, now_s - last_s) / 4)
        if self._shot.until != "trip" and now_s > self._shot.stimulus.event_s - widest_s:
            gap_s = min(gap_s, _LIVE_POLLS_S / 2 if self._shot.until == "end" else 4 * closest_s)
        return max(closest_s, gap_s)

    def _follow_link(self, watch: Watch) -> None:
        """Poll until an awaited edge or the end. No poll may see the voltage go off."""
        link, shot, awaited = watch.link, self._shot, self._awaited
        widest_s = _KEPT_POLLS_S if set(watch.signals) <= link.logged | link.latched else _LIVE_POLLS_S
        watch.clock.sleep(-0.1 - self._now_s)
        while watch.signals and (shot.until == "end" or not any(map(watch.seen, awaited))):
            left_s = shot.stimulus.duration_s - self._now_s - watch.zero.uncertainty - 1.5 * watch.poll_cost_s
            if left_s <= 0:
                return
            gap_s = self._gap_s(widest_s, _CLOSEST_POLLS_S)
            watch.clock.sleep(min(left_s, gap_s))
            watch.poll()
            if left_s <= gap_s:
                return

    def _follow_contacts(self, contacts: Contacts) -> None:
        if self._shot.until == "end" or self._contact is None:
            return
        contacts.poll()
        while not contacts.closed(self._contact, self._now_s):
            if (left_s := self._shot.stimulus.duration_s - self._now_s) < 1e-6:
                return
            self._bench.clock.sleep(min(left_s, self._gap_s(_KEPT_POLLS_S, _CLOSEST_TIMER_POLLS_S)))
            contacts.poll()

    def observation(self) -> Observation:
        watch, late_s = self._watch, self.delivery.lateness_s
        seen: dict[str, Any] = self._contacts.observed(late_s) if self._contacts else {}
        seen |= {"method": "timer"} | self._seen
        if watch is None:
            return Observation(**seen)
        if seen.get("contact"):
            seen["contact_lag"] = watch.anchor(seen["contact"])
        if not self._contacts:
            seen["method"] = "event log" if watch.used_log else "polling"
        seen["output" if self._abilities.timer else "contact"] = watch.edge(TRIP_OUTPUT)
        elements = {name: watch.element_edges(name) for name in self._elements}
        return Observation(**seen, elements=elements, output_moves_s=watch.output_moves_s)
