"""How well this computer keeps a stream of Sampled Values on time."""

import math
import sys
from collections.abc import Iterator
from itertools import pairwise

from hil.bench import Bench
from hil.engine.bench.safety import switch_off
from hil.engine.stimuli import healthy_state
from hil.relay import Relay
from instruments.iec61850.source import SampledValues
from instruments.setup.check.finding import Finding

MEASURED_S = 20.0

_SUBJECT = "this computer"
_CONFIDENCE = 0.9
_USUAL_SHOT_S = 5.0


def check_pacing(bench: Bench, relay: Relay) -> Iterator[Finding]:
    source = bench.source
    if not isinstance(source, SampledValues):
        return
    healthy = healthy_state(relay, MEASURED_S + 1)
    if bench.limits.excess(healthy) or source.refusal(healthy):  # a dead bus takes as many frames
        healthy = healthy.steady(MEASURED_S + 1, relay.nominal_hz, 0)
    try:
        source.hold(healthy)
        from_s = source.network.now_s()
        bench.clock.sleep(MEASURED_S)
        lateness_s, statistics = [late_s for _, late_s in source.lateness(from_s)], source.statistics()
    finally:
        switch_off(source)
    limit_s = source.config.max_delay_s
    stalls = sum(before <= limit_s < after for before, after in pairwise([0.0, *lateness_s]))
    stalls = max(stalls, sum(late_s > limit_s for late_s in lateness_s) // 2)  # they may run together
    trusted_s = trusted_shot_s(stalls, MEASURED_S)
    text = (
        f"In {MEASURED_S:g} s, frames left {statistics['median_us']} µs late in the median and "
        f"{1000 * max(lateness_s):.3g} ms at worst, with {stalls} stall(s) over the {1000 * limit_s:g} ms "
        f"allowed. It can be trusted with shots of {trusted_s:.2g} s: at least half of those get through, "
        "and the rest are played again."
    )
    if not stalls:
        yield Finding(_SUBJECT, "ok", f"{text} Longer ones may do as well; this check is too short to say.")
    else:
        hopeless = trusted_s < _USUAL_SHOT_S / 5
        yield Finding(
            _SUBJECT, "problem" if hopeless else "warning", f"{text} {_advice(statistics['real_time'])}"
        )
    if source.config.simulation:
        yield Finding("simulation bit", "ok", f"It is on. {source.afterwards}")
    else:
        yield Finding("simulation bit", "warning", "It is off: any subscriber takes these samples as real.")


def trusted_shot_s(stalls: int, measured_s: float) -> float:
    """The shot that escapes every second time, if stalls come at random at the top of their likely rate."""
    from scipy.special import gammaincinv

    return math.log(2) * measured_s / float(gammaincinv(stalls + 1, _CONFIDENCE))


def _advice(real_time: bool) -> str:
    steps = ["close other programs", "use mains power, with power saving off", "avoid virtual machines"]
    if sys.platform == "win32":
        steps += ["turn off the adapter's interrupt moderation", "or use Linux"]
    else:
        steps = ["allow real-time priority (CAP_SYS_NICE, or sudo)"] * (not real_time) + steps
        steps += ["or boot a real-time kernel"]
    return f"To improve that: {'; '.join(steps)}."
