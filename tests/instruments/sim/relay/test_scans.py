"""The engine takes a stretch of scans at once. These loops take them one by one, as firmware does."""

from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from instruments.sim.relay.scans import Integrator, Scans, latched, timed_out

BITS = st.lists(st.tuples(st.booleans(), st.integers(1, 12)), min_size=1, max_size=12).map(
    lambda runs: np.repeat(*zip(*runs, strict=True))
)
CUTS = st.sets(st.integers(1, 140), max_size=6)


def stretches(count, cuts):
    return pairwise([0, *sorted(cut for cut in cuts if cut < count), count])


@given(BITS, st.integers(0, 15), CUTS, st.booleans())
def test_a_timer_counts_scans(bits, setting, cuts, keeps):
    expected, count = [], 0
    for bit in bits:
        expected.append(bool(bit) and count >= setting)
        count = count + 1 if bit else count * keeps
    found, memory = [], {}
    for first, stop in stretches(len(bits), cuts):
        scans = Scans(0.0, 1 / 240, first, stop)
        runs, seconds = scans.runs(bits[first:stop]), Integrator(scans, 1.0)
        out = timed_out(scans, runs, seconds, memory, "", lambda _: setting / 240, lambda *_: keeps)
        found += scans.bits(out).tolist()
    assert found == expected


@given(st.lists(st.integers(0, 2), min_size=1, max_size=60).map(np.array), CUTS)
def test_a_comparator_holds_between_dropout_and_pickup(levels, cuts):
    expected, on = [], False
    for level in levels:
        expected.append(on := level > (0 if on else 1))
    memory = {}
    parts = [levels[first:stop] for first, stop in stretches(len(levels), cuts)]
    assert [bit for part in parts for bit in latched(part > 1, part > 0, memory, "")] == expected
