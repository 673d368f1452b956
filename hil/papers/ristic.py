"""Ristic, Voloh and Zhang (2010): three false trips from the field, and what validation changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.papers.study import NOT_STATED, TUNED, ModelRun, Plot, Row, Study, claim, figure, outcome
from profiles import disturbances
from profiles.program import Stimulus


def _stage(pickup_hz: float) -> dict[str, str]:
    return {"type": "81U", "pickup": f"{pickup_hz} Hz", "delay": "6 cycles", "block_below": "0.67 pu"}


def _validated(
    result: str, stimulus: Stimulus, element: Mapping[str, Any], otherwise: str = "", **chain: Any
) -> Row:
    """Holding is validation's doing only if the same relay trips without it. `otherwise` names what else."""
    on, off = (ModelRun(stimulus, element, validation=each, **chain).trip_s is None for each in (True, False))
    ours = ("holds" if on else "trips") + ("; without validation " + ("holds" if off else "trips"))
    row = Row(result, "holds", ours, "", on and (bool(otherwise) or not off), kind="qualitative")
    return row.set_aside(f"{otherwise} holds it", when=off and bool(otherwise))


def ring_downs() -> Study:
    rows: list[Row] = []
    curves = {}
    for case, bus, pickup_hz in (
        (1, disturbances.field_case_1(), 59.1),
        (2, disturbances.field_case_2(), 58.9),
    ):
        runs = {design: ModelRun(bus, _stage(pickup_hz), design) for design in ("solid-state", "validated")}
        for design, run in runs.items():
            curves[f"case {case}, {design}"] = run.curve(run.frequency_hz, -0.03, 0.16)
        rows.append(outcome(f"Case {case}, solid-state", "trips", runs["solid-state"]).set_aside(TUNED))
        prompt = ModelRun(bus, _stage(pickup_hz), "solid-state", block_response="0 s")
        why = (
            "The voltage falls below 0.67 pu before the timer runs out, so an instant block prevents the "
            "trip. Our solid-state design assumes that the block takes 60 ms to act. "
            "The paper gives no figure."
        )
        rows.append(outcome(f"Case {case}, solid-state with an instant block", "trips", prompt, why))
        rows.append(_validated(f"Case {case}, validated", bus, _stage(pickup_hz), "the undervoltage block"))
        unblocked = _stage(pickup_hz) | {"block_below": "0 pu"}
        rows.append(_validated(f"Case {case}, validated with no block", bus, unblocked))
    plot = Plot("Time from the loss of supply (s)", "Measured frequency (Hz)", curves, {"first stage": 59.1})
    return Study("ring-down", "Ristic et al., cases 1 and 2: a dead bus rings down", rows, plot)


def ground_fault() -> Study:
    fault = disturbances.field_case_3()
    element = {"type": "81R", "pickup": "1.2 Hz/s", "direction": "falling", "delay": "10 ms"}
    raw = ModelRun(fault, None, "averaging", frequency_input="vab", pre_filter="none", post_filter="none")
    rows = [
        figure(
            "Unfiltered frequency reading on VAB",
            59.364,
            float(np.nanmin(raw.frequency_hz)),
            "Hz",
            within=0.02,
        ).set_aside(TUNED)
    ]
    runs = {
        design: ModelRun(fault, element, design, frequency_input="vab")
        for design in ("averaging", "validated")
    }
    means: dict[str, Any] = {
        "rocof_filter": "mean",
        "rocof_points": 3,
        "post_filter": "mean",
        "post_filter_points": 3,
    }
    rows += [
        outcome("81R, averaging", "trips", runs["averaging"]),
        _validated("81R, validated", fault, element, "the median of five slopes", frequency_input="vab"),
        _validated(
            "81R, validated with 3-point means", fault, element, frequency_input="vab", **means
        ).set_aside(NOT_STATED),
    ]
    curves = {design: run.curve(run.frequency_hz, -0.03, 0.3) for design, run in runs.items()}
    plot = Plot("Time from the fault (s)", "Measured frequency (Hz)", curves)
    return Study(
        "ground-fault", "Ristic et al., case 3: a ground fault reads as a fall in frequency", rows, plot
    )


def limits_of_validation() -> Study:
    rows = []
    for slope in (0.1, 0.2, 1, 5, 10):
        ramp = disturbances.ramp(to_hz=57, slope_hz_per_s=slope)
        checked, unchecked = (
            ModelRun(ramp, _stage(59.1), validation=on).trip_s or np.inf for on in (True, False)
        )
        later_ms = 1000 * (checked - unchecked)
        rows.append(
            claim(
                f"Delay that validation adds at {slope} Hz/s",
                "true slopes pass",
                later_ms,
                "ms",
                holds=abs(later_ms) < 1,
            ).set_aside(NOT_STATED)
        )
    slow = ModelRun(disturbances.ring_down(decay_s=1, slope_hz_per_s=8), _stage(59.1))
    trip_s = slow.trip_s or np.inf
    result = "Validated relay's trip on a slow ring-down (8 Hz/s, 1 s)"
    rows.append(claim(result, "under 20 Hz/s passes", trip_s, "s", holds=trip_s < 1).set_aside(NOT_STATED))
    return Study("validation", "Ristic et al., section 4: what validation lets through", rows)


STUDIES = (ring_downs, ground_fault, limits_of_validation)
