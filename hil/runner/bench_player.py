"""Plays one shot on a bench, for one relay or for all that hang on its source."""

from collections.abc import Callable, Mapping
from functools import partial

from hil.bench import Bench, MeasuredSource, Signal
from hil.clock import side_by_side
from hil.errors import BenchError, Refused
from hil.record.entries import Band, Observation
from hil.relay import Relay
from hil.runner.expectation import Expectations
from hil.runner.firing import Firing
from hil.runner.operator import Operator
from hil.runner.player import Abilities, Result, Spoiled, unwrapped
from hil.runner.shot import Shot
from hil.runner.supply import Supply, blocks_at_start_up, lengthened, restores

RESET_WAIT_S = 2.0


class BenchPlayer:
    """Players that share a source share its `supply` too."""

    def __init__(
        self,
        bench: Bench,
        relay: Relay,
        expectations: Expectations | None = None,
        operator: Operator | None = None,
        supply: Supply | None = None,
    ) -> None:
        self.bench, self.relay, self.expectations = bench, relay, expectations or Expectations(relay)
        self.operator = operator or Operator()
        self.abilities = Abilities.of(bench)
        self.supply = supply or Supply(bench, relay, self.operator.outputs)
        self._set_on_dead_bus: set[Signal] = set()

    def play(self, shot: Shot, expected: Band) -> tuple[Observation, float]:
        return unwrapped(play_together({self: shot})[self])

    def clear(self, signals: list[Signal]) -> list[Signal]:
        """Let the last trip die away. What stays set may be an element that answers to a dead bus."""
        clock, link = self.bench.clock, self.bench.link
        deadline_s = clock.now_s() + RESET_WAIT_S
        while link and signals:
            stale = [signal for signal, state in link.poll(signals).items() if state]
            if set(stale) <= self._set_on_dead_bus or clock.now_s() > deadline_s:
                self._set_on_dead_bus.update(stale)
                return stale
            link.reset_targets()
            clock.sleep(0.05)
        return []


def play_together(shots: Mapping[BenchPlayer, Shot]) -> dict[BenchPlayer, Result]:
    """The shots have one stimulus and one pace. Their bench time is shared out evenly."""
    return _Playing(shots).results()


class _Playing:
    def __init__(self, shots: Mapping[BenchPlayer, Shot]) -> None:
        self._shots = shots
        self._first, self._shot = first, shot = next(iter(shots.items()))
        self._source, self._clock, self._supply = first.bench.source, first.bench.clock, first.supply
        self._stimulus = shot.stimulus
        if shot.pace.lead_s:
            healthy = any(each.expectations.picked_up_early(shot) for each in shots)
            longer = lengthened(shot.stimulus, shot.pace.lead_s, first.relay, healthy=healthy)
            self._stimulus = shot.stimulus if first.abilities.refusal(longer) else longer
        self._firings = {
            each: Firing(
                each.bench,
                each.relay,
                each.abilities,
                own,
                self._stimulus,
                each.expectations,
                alone=len(shots) == 1,
            )
            for each, own in shots.items()
        }
        self._failed: dict[BenchPlayer, BenchError] = {}

    def results(self) -> dict[BenchPlayer, Result]:
        began_s = self._clock.now_s()
        try:
            self._prepare()
            self._fire()
        except BaseException as error:
            self._supply.off()
            if not isinstance(error, BenchError):
                raise
            self._failed = dict.fromkeys(self._shots, error) | self._failed
        share_s = (self._clock.now_s() - began_s) / len(self._shots)
        return {player: self._result(player, share_s) for player in self._shots}

    def _result(self, player: BenchPlayer, share_s: float) -> Result:
        firing, error = self._firings[player], self._failed.get(player)
        if error:
            return error if isinstance(error, Refused) else Spoiled(str(error), firing.observation(), share_s)
        if flaw := firing.delivery.flaw:
            return Spoiled(flaw, Observation(method="timer"), share_s, reconnect=False)
        return firing.observation(), share_s

    def _prepare(self) -> None:
        rest_s = self._shot.pace.rest_s
        start_up = any(blocks_at_start_up(each.relay, shot.element) for each, shot in self._shots.items())
        if rest_s:
            self._each(lambda player, _firing: player.bench.link and player.bench.link.reset_targets())
        live = any(restores(element) for each in self._shots for element in each.relay.enabled_elements)
        self._supply.ready(rest_s, start_up, live=live)
        self._each(lambda player, firing: firing.stale.extend(player.clear(firing.signals)))
        self._source.load(self._stimulus)
        if self._supply.lapsed:  # over a long upload
            self._supply.ready(0.0, start_up)
            self._source.load(self._stimulus)

    def _fire(self) -> None:
        first, shot = self._first, self._shot
        first.operator.playing(
            first.relay.name, shot, self._stimulus, first.expectations.band(shot, shot.element)
        )
        # A timer of many inputs may be shared, so it is spoken to by one relay at a time.
        armed: set[int] = set()
        self._each(lambda _player, firing: firing.arm(armed), only=lambda firing: firing.polled, in_turn=True)
        self._each(lambda _player, firing: firing.arm(armed), only=lambda firing: not firing.polled)
        starting_s = self._clock.now_s()
        zero_s = self._source.start() or (starting_s, self._clock.now_s())
        self._each(lambda _player, firing: firing.follow(zero_s))
        self._each(lambda _player, firing: firing.end(), in_turn=True)
        if isinstance(self._source, MeasuredSource):
            delivery = self._source.delivery()
            for firing in self._firings.values():
                firing.delivery = delivery
        self._supply.after(self._stimulus)
        self._each(lambda _player, firing: firing.read_log())

    def _each(
        self,
        step: Callable[[BenchPlayer, Firing], object],
        *,
        only: Callable[[Firing], bool] = lambda _firing: True,
        in_turn: bool = False,
    ) -> None:
        """A relay whose own timer or link fails drops out of the shot. With none left, it ends."""

        def attempt(player: BenchPlayer) -> None:
            try:
                step(player, self._firings[player])
            except BenchError as error:
                self._failed[player] = error

        players = [each for each in self._shots if each not in self._failed and only(self._firings[each])]
        for group in [[each] for each in players] if in_turn else [players]:
            side_by_side(self._clock, [partial(attempt, each) for each in group])
        if len(self._failed) == len(self._shots):
            raise self._failed[self._first]
