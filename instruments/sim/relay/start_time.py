"""A frequency meter whose measuring time, with the contact's, is what the relay's data sheet says.

The time meant is that of a small step which lies evenly across the pickup, as data sheets give it.
"""

from collections.abc import Iterator
from dataclasses import replace

from instruments.sim.relay.frequency import FrequencyMeter

# Until the raw reading is half way through a step: about half of the samples that it rests on.
_WINDOW_CYCLES = {
    "phasor-rotation": 1.09,
    "positive-sequence": 1.46,
    "least-squares": 1.19,
    "tracking-loop": 3.8,
}
_CROSSING_CYCLES = {"cosine": 1.0, "low-pass": 0.65, "none": 0.53}
_ANTI_ALIAS_CYCLES = 0.06


def start_range_s(meter: FrequencyMeter, scan_s: float, contact_s: float) -> tuple[float, float]:
    chain, hz = meter.chain, meter.relay.nominal_hz
    by_periods = meter.principle == "zero-crossings"
    cycles = _CROSSING_CYCLES[chain.pre_filter] if by_periods else _WINDOW_CYCLES[meter.principle]
    cycles += _ANTI_ALIAS_CYCLES * chain.anti_alias
    if chain.post_filter != "none":
        lag = (chain.post_filter_points - 1) / 2 / chain.readings_per_cycle
        cycles += 0.7 * lag if chain.post_filter == "iir" else lag  # half way is sooner than the mean
    least_s = cycles / hz + contact_s
    return least_s, least_s + 1 / (hz * chain.readings_per_cycle) + scan_s * by_periods


def _ever_faster(meter: FrequencyMeter) -> Iterator[FrequencyMeter]:
    """With two readings a cycle: at first as slow as the file's, and at last with no post-filter."""
    chain = meter.chain
    points = 1 if chain.post_filter == "none" else chain.post_filter_points
    for count in range(points if chain.crossings == "both" else 2 * points - 1, 0, -1):
        kind = chain.post_filter if count >= 3 else "mean"
        update = {"crossings": "both", "post_filter": kind, "post_filter_points": count}
        yield (fastest := replace(meter, chain=chain.model_copy(update=update)))
    yield replace(fastest, principle="zero-crossings")


def fitted_meter(
    meter: FrequencyMeter, scan_s: float, contact_s: float, most_s: float, jitter_s: float
) -> FrequencyMeter:
    """The slowest that takes at most `most_s`, and varies by at most `jitter_s` if any can."""
    least_s, longest_s = start_range_s(meter, scan_s, contact_s)
    if longest_s <= most_s and longest_s - least_s <= jitter_s:
        return meter
    for meter in _ever_faster(meter):  # noqa: B020
        if start_range_s(meter, scan_s, contact_s)[1] <= most_s:
            break
    return meter
