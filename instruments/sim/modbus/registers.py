"""The part of a UR's memory map that the link reads. It is written out here, not taken from the map file."""

import struct

from hil.bench import TRIP_OUTPUT, Signal
from instruments.sim.levels import PT_RATIO, Levels

_FLEX_STATES, _FLEX_STATE_COUNT = 0x2B00, 256
_VOLTAGES, _FREQUENCY = 0x1A00, 0x1D80
_UNDERFREQUENCY, _UNDERFREQUENCY_FROM_8 = 0x7A80, 0xCC23
_LEVEL_SIZE, _LEVEL_COUNT = 0x0F, 6


def _words(data: bytes, count: int) -> list[int]:
    return list(struct.unpack(f">{count}H", data.ljust(2 * count, b"\0")))


class Registers:
    """FlexState 1 is the trip output. Each element then has two: its pickup and its trip."""

    def __init__(self, levels: Levels, order_code: str) -> None:
        self._levels = levels
        names = [element.name for element in levels.approved.elements]
        signals = [TRIP_OUTPUT, *(Signal(name, kind) for name in names for kind in ("pickup", "trip"))]
        self.flex_states = {signal: n for n, signal in enumerate(signals[:_FLEX_STATE_COUNT], start=1)}
        self._readers = [levels.reader(signal) for signal in self.flex_states]
        self._order_code = order_code.encode("ascii")
        self.firmware = 740  # in hundredths

    def read(self, address: int, count: int) -> list[int] | None:
        """None if any of the addresses is not in the map."""
        if _FLEX_STATES <= address <= _FLEX_STATES + _FLEX_STATE_COUNT - count:
            states = [int(read()) for read in self._readers[address - _FLEX_STATES :][:count]]
            return states + [0] * (count - len(states))
        blocks = (
            (_UNDERFREQUENCY_FROM_8 if self.firmware >= 800 else _UNDERFREQUENCY, self._underfrequency),
            (_FREQUENCY, self._frequency), (_VOLTAGES, self._voltages), (0, self._product),
        )  # fmt: skip
        first, block = next((first, block) for first, block in blocks if first <= address)
        words = block()[address - first :][:count]
        return words if len(words) == count else None

    def _product(self) -> list[int]:
        version = _words(struct.pack(">4xH", self.firmware), 0x10)
        return version + _words(b"SIMULATED", 0x30) + _words(self._order_code, 0x28)

    def _frequency(self) -> list[int]:
        return _words(struct.pack(">I", round(1000 * (self._levels.view.meter().frequency_hz or 0))), 2)

    def _voltages(self) -> list[int]:
        metering = self._levels.view.meter()
        phasors = [
            (metering.rms.get(c, 0) * PT_RATIO, metering.angle_deg.get(c, 0)) for c in ("va", "vb", "vc")
        ]
        true_rms = b"".join(struct.pack(">f", rms) for rms, _ in phasors)
        # A UR gives every angle as a lag.
        polar = b"".join(struct.pack(">fh", rms, -(round(-10 * deg) % 3600)) for rms, deg in phasors)
        return _words(true_rms + polar, 15)

    def _underfrequency(self) -> list[int]:
        words = [0] * (_LEVEL_SIZE * _LEVEL_COUNT)
        for level, stage in self._levels.stages("81U").items():
            if level <= _LEVEL_COUNT:
                first = _LEVEL_SIZE * (level - 1)
                delay_ms = round(1000 * stage.delay.seconds(self._levels.view.settings.nominal_hz))
                words[first] = 1
                words[first + 4 : first + 6] = round(100 * stage.pickup_hz), min(delay_ms, 0xFFFF)
        return words
