"""Before a shot, makes sure over the relay's link that no stage is still waiting to restore."""

from hil.engine.bench.acquisition import WiredRelay
from hil.engine.restoring import LONGEST_WAIT_S, release_bit, restoration_s, restoring_stages

_AFTER_RESET_S = 0.1
_SLOW_RELAY = 2.0  # one that restores late must still get through the other tests


class RestorationWait:
    def __init__(self, wired: WiredRelay) -> None:
        self._wired = wired
        bits = {each.name: release_bit(wired.abilities, each) for each in restoring_stages(wired.relay)}
        self._stages = [(x, bit) for x in restoring_stages(wired.relay) if (bit := bits[x.name])]
        self.held: list[str] = []  # the stages whose own bits were set at the latest look

    def left_s(self) -> float:
        """Resets the targets if need be. Gives how long to wait for what that does not release.

        A restoration that is too long to wait for adds nothing.
        """
        link, relay = self._wired.bench.link, self._wired.relay
        if link is None or not self._stages:
            return 0.0
        bits = list(dict.fromkeys(bit for _, bit in self._stages))
        if any((states := link.poll(bits)).values()) and link.reset_targets():
            self._wired.bench.clock.sleep(_AFTER_RESET_S + link.lag_s)
            states = link.poll(bits)
        self.held = [bit.element for bit, state in states.items() if state and bit.element]
        waits_s = [restoration_s(relay, stage) for stage, bit in self._stages if states[bit]]
        return _SLOW_RELAY * max((each for each in waits_s if each <= LONGEST_WAIT_S), default=0.0)
