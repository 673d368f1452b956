import cmath
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instruments.sources.omicron.stairs import SHORTEST_TICKS, TICK_S, largest_error_hz, runs
from profiles.states import Leg, State

PHASORS = st.builds(cmath.rect, st.sampled_from([0, 1, 60, 120]), st.floats(-math.pi, math.pi))
STATES = st.builds(lambda hz, va: State(hz, {"va": va}), st.floats(57, 61), PHASORS)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.builds(Leg, st.floats(0.0012, 30), STATES, STATES), min_size=1, max_size=3))
def test_steps_add_up_to_the_time_asked_for_and_follow_each_ramp(legs):
    planned, most_hz = list(runs(legs)), largest_error_hz(legs)
    assert sum(run.total_ticks for run in planned) * TICK_S == pytest.approx(
        sum(leg.duration_s for leg in legs), abs=0.51 * TICK_S
    )
    assert min(run.ticks if run.steps == 1 else run.first_half_ticks for run in planned) >= SHORTEST_TICKS
    leg, ticks = legs[0], 0
    size, travel = max(abs(leg.first.phasors["va"]), abs(leg.last.phasors["va"])), leg.duration_s / TICK_S
    for run in runs([leg]):
        for step in (0, run.steps // 3, run.steps - 1):
            progress = (ticks + step * run.ticks) / travel
            wanted = leg.first.phasors["va"] * (1 - progress) + leg.last.phasors["va"] * progress
            first, increment = run.outputs["va"], run.increments.get("va", (0, 0))
            played = cmath.rect(first[0] + step * increment[0], math.radians(first[1] + step * increment[1]))
            assert abs(played - wanted) <= size * (0.0012 + 2 * SHORTEST_TICKS / travel) + 1e-9
            wanted_hz = leg.first.hz + (leg.last.hz - leg.first.hz) * progress
            assert abs(run.hz + step * run.step_hz - wanted_hz) <= most_hz + 1e-9
        ticks += run.total_ticks
