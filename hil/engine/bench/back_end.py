"""Plays one shot on a bench, for all the relays that are wired to its source."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from hil.bench import MeasuredSource
from hil.clock import side_by_side
from hil.engine.back_end import Acquired, Result, VoidShot
from hil.engine.bench.acquisition import Acquisition, WiredRelay
from hil.engine.bench.crossed_wires import CrossedWires, closing
from hil.engine.bench.opening import OpeningAcquisition
from hil.engine.bench.restoration_wait import RestorationWait
from hil.engine.bench.supply import Supply
from hil.engine.operator import Operator
from hil.engine.restoring import RestorationShot, restoring_hz
from hil.engine.shot import Shot
from hil.engine.stimuli import blocks_at_start_up, lengthened, sags
from hil.errors import BenchError, Refused
from hil.record.entries import Edges, Observation

Part = Acquisition | OpeningAcquisition


class BenchBackEnd:
    def __init__(self, relays: Sequence[WiredRelay], operator: Operator) -> None:
        self._relays, self._operator = {each.relay.name: each for each in relays}, operator
        self.supply, self.wires = Supply(relays[0].bench, relays[0].relay, operator.outputs), CrossedWires()

    def play(self, shots: Mapping[str, Shot]) -> dict[str, Result]:
        """The bench time is shared out evenly."""
        parts = {self._relays[name]: shot for name, shot in shots.items()}
        results = _Playing(parts, self.supply, self._operator).results()
        first, stimulus = next((each, shot.stimulus) for each, shot in parts.items())
        if len(self._relays) > 1 and not sags(stimulus, first.relay):
            acquired = {each: got.seen for each, got in results.items() if isinstance(got, Acquired)}
            found = {each.relay.name: closing(each, parts[each], got) for each, got in acquired.items()}
            seen = {name: each for name, each in found.items() if each}
            self.wires.check(seen, stimulus.duration_s - stimulus.event_s)
        return {each.relay.name: result for each, result in results.items()}

    def reconnect(self, relay: str) -> None:
        self.supply.off()
        self._relays[relay].reconnect()


class _Playing:
    def __init__(self, shots: Mapping[WiredRelay, Shot], supply: Supply, operator: Operator) -> None:
        self._shots, self._supply, self._operator = shots, supply, operator
        self._first, self._shot = first, shot = next(iter(shots.items()))
        self._source, self._clock, self._stimulus = first.bench.source, first.bench.clock, shot.stimulus
        if shot.waits.prefault_s:
            healthy = any(each.expectations.picked_up_early(shot) for each in shots)
            longer = lengthened(shot.stimulus, shot.waits.prefault_s, first.relay, healthy=healthy)
            self._stimulus = shot.stimulus if first.abilities.refusal(longer) else longer
        alone = len(shots) == 1
        self._parts: dict[WiredRelay, Part] = {
            each: OpeningAcquisition(each, own, self._stimulus, alone)
            if isinstance(own, RestorationShot)
            else Acquisition(each, own, self._stimulus, alone)
            for each, own in shots.items()
        }
        # A pickup does not wait on a restoration.
        self._restorations = {x: RestorationWait(x) for x in shots if shot.until in ("trip", "end")}
        self._failed: dict[WiredRelay, BenchError] = {}

    def results(self) -> dict[WiredRelay, Result]:
        began_s = self._clock.now_s()
        try:
            self._prepare()
            self._play()
        except BaseException as error:
            self._supply.off()
            if not isinstance(error, BenchError):
                raise
            self._failed = dict.fromkeys(self._shots, error) | self._failed
        share_s = (self._clock.now_s() - began_s) / len(self._shots)
        return {each: self._result(each, share_s) for each in self._shots}

    def _result(self, wired: WiredRelay, share_s: float) -> Result:
        part, error = self._parts[wired], self._failed.get(wired)
        if isinstance(error, Refused):
            return error
        if not error and (flaw := part.delivery.flaw):
            return VoidShot(flaw, Acquired(Observation(method="timer"), share_s), reconnect=False)
        seen, wait = part.observation(), self._restorations.get(wired)
        if wait and wait.held and isinstance(part, Acquisition):
            # Its trip bit is left over from an earlier shot, and must not count as a trip in this one.
            elements = {name: Edges() for name in seen.elements}
            seen = Observation(
                method=seen.method, elements=elements, closed_before=True, unrestored=wait.held
            )
        acquired = Acquired(seen, share_s)
        return VoidShot(str(error), acquired) if error else acquired

    def _prepare(self) -> None:
        reset_s = self._shot.waits.reset_s
        start_up = any(blocks_at_start_up(each.relay, shot.element) for each, shot in self._shots.items())
        if reset_s:
            self._each(lambda wired, _part: wired.bench.link and wired.bench.link.reset_targets())
        if rests_hz := restoring_hz([each.relay for each in self._shots]):
            self._restore(rests_hz, reset_s, start_up)
        self._supply.ready(0.0 if rests_hz else reset_s, start_up)
        self._each(lambda wired, part: part.stale.extend(wired.clear(part.signals)))
        self._source.load(self._stimulus)
        if self._supply.lapsed:  # over a long upload
            self._supply.ready(0.0, start_up)
            self._source.load(self._stimulus)

    def _restore(self, rests_hz: Sequence[float], reset_s: float, start_up: bool) -> None:
        """Rest where the stages restore: as long as was planned, and then as long as their bits ask."""
        for hz in rests_hz if reset_s else ():
            self._supply.rest_at(hz, reset_s / len(rests_hz))
        self._supply.ready(0.0, start_up)
        for hz in rests_hz:
            if left_s := self._left_s():
                self._supply.rest_at(hz, left_s, is_over=lambda: not self._left_s())

    def _left_s(self) -> float:
        left_s = [0.0]
        if self._restorations:
            self._each(lambda wired, _part: left_s.append(self._restorations[wired].left_s()))
        return max(left_s)

    def _play(self) -> None:
        first, shot = self._first, self._shot
        self._operator.playing(
            first.relay.name, shot, self._stimulus, first.expectations.band(shot, shot.element)
        )
        # A timer of many inputs may be shared, so it is spoken to by one relay at a time.
        armed: set[int] = set()
        self._each(lambda _wired, part: part.arm(armed), only=lambda part: part.polled, in_turn=True)
        self._each(lambda _wired, part: part.arm(armed), only=lambda part: not part.polled)
        starting_s = self._clock.now_s()
        zero_s = self._source.start() or (starting_s, self._clock.now_s())
        self._each(lambda _wired, part: part.follow(zero_s))
        self._each(lambda _wired, part: part.end(), in_turn=True)
        if isinstance(self._source, MeasuredSource):
            delivery = self._source.delivery()
            for part in self._parts.values():
                part.delivery = delivery
        self._supply.after(self._stimulus)
        self._each(lambda _wired, part: part.read_log())

    def _each(
        self,
        step: Callable[[WiredRelay, Part], object],
        *,
        only: Callable[[Part], bool] = lambda _part: True,
        in_turn: bool = False,
    ) -> None:
        """A relay whose own timer or link fails drops out of the shot. With none left, it ends."""

        def attempt(wired: WiredRelay) -> None:
            try:
                step(wired, self._parts[wired])
            except BenchError as error:
                self._failed[wired] = error

        relays = [each for each in self._shots if each not in self._failed and only(self._parts[each])]
        for group in [[each] for each in relays] if in_turn else [relays]:
            side_by_side(self._clock, [partial(attempt, each) for each in group])
        if len(self._failed) == len(self._shots):
            raise self._failed[self._first]
