"""What the relay's inputs get before and between shots."""

import math
from collections.abc import Callable

from hil.bench import Bench, HoldingSource, MeasuredSource
from hil.engine.bench.safety import switch_off
from hil.engine.stimuli import START_UP_S, healthy_state, sags
from hil.relay import Relay
from profiles.program import Stimulus

_IDLE_S = 10.0  # how long a source stays on if this computer dies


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

    def ready(self, rest_s: float, start_up: bool, *, live: bool = False) -> None:
        """Wait out the rest and, on a live bus, any start-up block. A `live` rest needs the voltage."""
        clock = self._bench.clock
        if not self._energised:
            self._energised = True
            self._tell_live(True)
        if self._holder is None:
            return self._play_rest(rest_s) if live and rest_s else clock.sleep(rest_s)
        if clock.now_s() > self._lapses_s - _IDLE_S / 2:
            self._hold(broken=clock.now_s() > self._lapses_s)
        until_s = max(clock.now_s() + rest_s, self._healthy_since_s + (START_UP_S if start_up else 0.0))
        while (left_s := until_s - clock.now_s()) > 1e-6:
            clock.sleep(min(left_s, _IDLE_S / 2))
            self._hold(broken=False)
        return None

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

    def _play_rest(self, rest_s: float) -> None:
        source, rest = self._bench.source, healthy_state(self._relay, round(max(rest_s, 0.1), 3))
        if not (self._bench.limits.excess(rest) or source.refusal(rest)):
            source.load(rest)
            source.start()
        self._bench.clock.sleep(rest.duration_s)
        switch_off(source)

    def _hold(self, broken: bool) -> None:
        assert self._holder
        self._lapses_s = self._bench.clock.now_s() + _IDLE_S
        self._holder.hold(self._idle)
        if broken:
            self._healthy_since_s = self._bench.clock.now_s()
