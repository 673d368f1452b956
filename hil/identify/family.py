"""The family of models that identification chooses from, as a grid of values for each key of a candidate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.model.elements import FrequencyStage
from hil.model.fitted import Candidate
from hil.relay import Relay

Members = NDArray[np.intp]  # a row to a candidate, a column to a key: places in that key's grid

MOST_OUTPUT_DELAY_S = 0.22  # the slowest data sheet that we have seen gives 200 ms with the measuring
_BEYOND_TOLERANCE = 1.5  # how far the errors reach, so that a relay at the edge is inside the grid
_FILTERS = (
    [("none", 1)]
    + [("mean", points) for points in (2, 3, 4, 5, 6, 8, 12)]
    + [("olympic", points) for points in (3, 4, 5, 6, 8, 12)]
    + [("iir", points) for points in (2, 3, 4, 5, 6, 8, 10, 13, 16, 22)]
)
OF_VALIDATION = ("max_rate_hz_per_s", "max_rate_change_hz_per_s", "max_jitter_hz", "security_counts")


def _evenly(*values: Any) -> dict[Any, float]:
    return dict.fromkeys(values, 1.0)


def _errors(tolerance: float, steps: int, digits: int) -> dict[float, float]:
    """Most relays are well inside their tolerance."""
    shares = np.linspace(-_BEYOND_TOLERANCE, _BEYOND_TOLERANCE, 2 * steps + 1)
    return {round(float(share * tolerance), digits) + 0.0: float(np.exp(-2 * share**2)) for share in shares}


def _timer_errors(relay: Relay, stage: FrequencyStage) -> dict[float, float]:
    """A relay whose delay includes its measuring time runs a timer that is shorter by that."""
    hz = relay.nominal_hz
    delay_s = stage.delay.seconds(hz)
    late_s = _BEYOND_TOLERANCE * stage.timer_error_s(relay, 1)
    short_s = min(delay_s, max(relay.tolerance.frequency_start.seconds(hz), 0.1))
    errors_ms = range(-2 * round(500 * max(short_s, late_s)), round(1000 * late_s) + 1, 2)
    shortened = 1.0 if relay.tolerance.delay_is_total else 0.06
    return {ms / 1000: shortened + float(np.exp(-((ms / 5) ** 2) / 2)) for ms in errors_ms}


def _grids(relay: Relay, stage: FrequencyStage) -> dict[str, Mapping[Any, float]]:
    """Each value with its weight before any shot. Neighbours in a grid behave most alike."""
    tolerance = relay.tolerance
    return {
        "frequency_input": {"v-clarke": 2, "va": 2, "vab": 1},
        "pre_filter": _evenly("low-pass", "cosine", "double-cosine"),
        "crossings": _evenly("rising", "both"),
        "min_signal_pct": {5.0: 1, 10.0: 3, 20.0: 1, 35.0: 0.5},
        "min_frequency_hz": {5.0: 3, relay.nominal_hz * 2 // 3: 1, relay.nominal_hz - 12.0: 0.5},
        "validation": {False: 2, True: 3},
        "max_rate_hz_per_s": _evenly(*(round(3 * 1.12**n, 1) for n in range(30))),
        "max_rate_change_hz_per_s": _evenly(*(round(1.4**n, 1) for n in range(14))),
        "max_jitter_hz": _evenly(0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.4, 2.0),
        "security_counts": {1: 2, 2: 2, 3: 2, 4: 2, 5: 1, 6: 1, 8: 0.5},
        "hold_s": {0.0: 5} | _evenly(*(round(0.02 * 1.18**n, 3) for n in range(23))),
        "after_hold": {"no-reading": 3, "slide": 1},
        "filter": {_FILTERS[0]: 4} | {each: 1.0 if each[1] <= 6 else 0.5 for each in _FILTERS[1:]},
        "block_voltage": {"input": 2, "va": 1, "lowest": 2, "positive-sequence": 2},
        "estimator": _evenly("fourier", "cosine", "peak"),
        "block_response_s": {0.0: 10}
        | _evenly(*(ms / 1000 for ms in (*range(4, 100, 4), *range(100, 260, 10)))),
        "block_error_pct": _errors(tolerance.voltage_pct, 4, 2),
        "frequency_error_hz": _errors(tolerance.frequency_hz, 6, 5),
        "counted_cycles": {"measured": 3, "nominal": 1},
        "timer_error_s": _timer_errors(relay, stage),
    }


class Family:
    """The relay file's design has no say in it; its tolerances bound the errors."""

    def __init__(self, relay: Relay, stage: FrequencyStage) -> None:
        grids = _grids(relay, stage)
        self.keys = list(grids)
        self.grids = {key: list(grid) for key, grid in grids.items()}
        weights = [np.array(list(grid.values()), float) for grid in grids.values()]
        self._chances = [each / each.sum() for each in weights]
        self._sizes = np.array([len(each) for each in weights])

    def places(self, members: Members, key: str) -> NDArray[np.intp]:
        return members[:, self.keys.index(key)]

    def values(self, members: Members, key: str) -> NDArray[Any]:
        return np.array(self.grids[key])[self.places(members, key)]

    def code(self, members: Members, keys: Sequence[str]) -> NDArray[np.intp]:
        """One number for each combination of these keys' values."""
        places = [self.places(members, key) for key in keys]
        return np.asarray(np.ravel_multi_index(places, [len(self.grids[key]) for key in keys]))

    def decoded(self, code: int, keys: Sequence[str]) -> dict[str, Any]:
        places = np.unravel_index(code, [len(self.grids[key]) for key in keys])
        return {key: self.grids[key][place] for key, place in zip(keys, places, strict=True)}

    def draw(self, count: int, rng: np.random.Generator) -> Members:
        return self._plain(np.column_stack([rng.choice(len(each), count, p=each) for each in self._chances]))

    def surprise(self, members: Members) -> NDArray[np.float64]:
        """The negative log of each member's weight."""
        return np.asarray(-sum(np.log(each[members[:, n]]) for n, each in enumerate(self._chances)))

    def varied(self, members: Members, rng: np.random.Generator) -> Members:
        """Each with a few keys moved to a neighbouring value, drawn anew, or taken from another member."""
        count, keys = members.shape
        changed = rng.random((count, keys)) < rng.choice([0.3, 1.0, 3.0], (count, 1)) / keys
        changed[np.arange(count), rng.integers(keys, size=count)] = True
        steps = rng.geometric(np.minimum(1.0, 6 / self._sizes), (count, keys)) * rng.choice(
            [-1, 1], (count, keys)
        )
        near = np.where(
            (members + steps < 0) | (members + steps >= self._sizes), members - steps, members + steps
        )
        ways = (near.clip(0, self._sizes - 1), self.draw(count, rng), members[rng.permutation(count)])
        way = rng.choice(3, (count, keys), p=[0.5, 0.35, 0.15])
        return self._plain(np.where(changed, np.choose(way, ways), members))

    def neighbours(self, member: NDArray[np.intp]) -> Members:
        """All that differ from it in one key."""
        keys = np.repeat(np.arange(len(member)), self._sizes)
        members = np.tile(member, (len(keys), 1))
        members[np.arange(len(keys)), keys] = np.concatenate([np.arange(size) for size in self._sizes])
        return self._plain(members)

    def _plain(self, members: Members) -> Members:
        """Sliding after no hold at all would be no validation under another name."""
        members[self.values(members, "hold_s") == 0, self.keys.index("after_hold")] = 0
        return members

    def candidate(self, member: NDArray[np.intp], output_delay_s: float) -> Candidate:
        """With the keys that have no effect left at their defaults."""
        values = {key: self.grids[key][place] for key, place in zip(self.keys, member, strict=True)}
        values["post_filter"], values["post_filter_points"] = values.pop("filter")
        if not values["validation"]:
            values = {key: value for key, value in values.items() if key not in OF_VALIDATION}
        return Candidate.model_construct(**values, output_delay_s=round(output_delay_s, 4))
