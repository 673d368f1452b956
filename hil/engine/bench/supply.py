"""What the relay's inputs get before and between shots."""

import math
from collections.abc import Callable

from hil.bench import Bench, HoldingSource, MeasuredSource
from hil.engine.bench.safety import switch_off
from hil.engine.stimuli import START_UP_S, healthy_state, sags
from hil.relay import Relay
from profiles.program import Program, Stimulus

_IDLE_S = 10.0  # how long a source stays on if this computer dies
_LOOK_EVERY_S = 0.5
_SETTLE_S = 0.3  # back at nominal, so that the next shot begins as any other does


class Supply:
    """Keeps nominal voltage on between shots where the source can, and else leaves a dead bus."""

    def __init__(self, bench: Bench, relay: Relay, tell_live: Callable[[bool], None]) -> None:
        self._bench, self._relay, self._tell_live = bench, relay, tell_live
        self._idle = healthy_state(relay, _IDLE_S)
        source, fits = bench.source, not (bench.limits.excess(self._idle) or bench.source.refusal(self._idle))
        # A stream of samples that stops is a lost merging unit, even to a relay that has only currents.
        wanted = fits and ("va" in relay.channels or isinstance(source, MeasuredSource))
        self._holder = source if wanted and isinstance(source, HoldingSource) else None
        self._energised = False
        self._healthy_since_s = self._lapses_s = -math.inf

    @property
    def holds(self) -> bool:
        return self._holder is not None

    def ready(self, rest_s: float, start_up: bool) -> None:
        """Wait out the rest and, on a live bus, any start-up block."""
        clock = self._bench.clock
        self._energise()
        if self._holder is None:
            return clock.sleep(rest_s)
        if clock.now_s() > self._lapses_s - _IDLE_S / 2:
            self._hold(broken=clock.now_s() > self._lapses_s)
        until_s = max(clock.now_s() + rest_s, self._healthy_since_s + (START_UP_S if start_up else 0.0))
        while (left_s := until_s - clock.now_s()) > 1e-6:
            clock.sleep(min(left_s, _IDLE_S / 2))
            self._hold(broken=False)
        return None

    def rest_at(self, hz: float, rest_s: float, is_over: Callable[[], bool] = lambda: False) -> None:
        """Nominal voltage at this frequency, without a break, for so long or until `is_over`."""
        source, clock, limits = self._bench.source, self._bench.clock, self._bench.limits
        self._energise()
        rest = healthy_state(self._relay, _IDLE_S if self._holder else round(max(rest_s, 0.5), 3), hz)
        if limits.excess(rest) or source.refusal(rest):
            return self.ready(rest_s, start_up=False)
        if self._holder is None:
            source.load(rest)
            source.start()
        until_s, held_s = clock.now_s() + rest_s, -math.inf
        while (left_s := until_s - clock.now_s()) > 1e-6 and not is_over():
            if self._holder and clock.now_s() > held_s + _IDLE_S / 2:
                held_s = clock.now_s()
                self._hold(broken=self.lapsed, idle=rest)
            clock.sleep(min(left_s, _LOOK_EVERY_S))
        if self._holder is None:
            return switch_off(source)
        self._hold(broken=self.lapsed)
        return clock.sleep(_SETTLE_S)

    @property
    def lapsed(self) -> bool:
        return self.holds and self._bench.clock.now_s() > self._lapses_s

    def after(self, stimulus: Stimulus) -> None:
        if self._holder is None:
            self.off()
        else:
            self._hold(broken=sags(stimulus, self._relay))

    def off(self) -> None:
        if self._energised:
            switch_off(self._bench.source)
            self._energised, self._lapses_s = False, -math.inf
            self._tell_live(False)

    def _energise(self) -> None:
        if not self._energised:
            self._energised = True
            self._tell_live(True)

    def _hold(self, broken: bool, idle: Program | None = None) -> None:
        assert self._holder
        self._lapses_s = self._bench.clock.now_s() + _IDLE_S
        self._holder.hold(idle or self._idle)
        if broken:
            self._healthy_since_s = self._bench.clock.now_s()
