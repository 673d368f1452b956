import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.clock import VirtualClock
from instruments.sim.relay import PRINCIPLES, SimulatedRelay
from instruments.sim.relay.least_squares import fitted_frequency
from instruments.sim.relay.sequence import sequence_frequency
from profiles.program import Program
from profiles.waveform import Waveform
from tests.instruments.links.kit import UF1, relay_of
from tests.instruments.sim.relay.kit import phases, played


def readings_hz(settings, waveform, instants_s, **options):
    clock = VirtualClock()
    relay = SimulatedRelay(settings, clock, seed=0, **options)
    relay.apply(waveform, 0.0)
    found = []
    for at_s in instants_s:
        clock.sleep(at_s - clock.now_s())
        found.append(relay.meter().frequency_hz)
    return np.array(found, float)


@given(st.floats(25, 88), st.floats(0, 6.3), st.sampled_from([16, 18, 32]))
def test_a_raw_reading_is_the_frequency_of_a_sine(hz, angle, per_cycle):
    vector = np.exp(1j * (2 * np.pi * hz * np.arange(20 * per_cycle) / (60 * per_cycle) + angle))
    assert fitted_frequency(vector.imag, per_cycle, 60, 0.07, 1)[1] == pytest.approx(hz, abs=1e-6)
    for loop in (False, True):
        assert sequence_frequency(vector, per_cycle, 60, 0.07, 1, loop=loop)[1] == pytest.approx(hz, abs=1e-6)


@pytest.mark.parametrize("principle", PRINCIPLES)
def test_each_principle_reads_an_unbalanced_bus_to_a_millihertz(principle):
    relay = played(relay_of(UF1), phases(120, 60, 100, hz=58.7, duration_s=1), habits=[principle])
    assert relay.meter().frequency_hz == pytest.approx(58.7, abs=0.001)


def test_the_loop_overshoots_as_a_damping_of_0_707_does():
    measurement = {"validation": False, "post_filter": "none", "crossings": "both"}
    step = Program.steady(1, 60, 120).step(1, hz=59).render()
    found = readings_hz(
        relay_of(UF1, measurement=measurement), step, np.arange(1, 1.3, 0.004), habits=["tracking-loop"]
    )
    assert 59 - found.min() == pytest.approx(np.exp(-np.pi), abs=0.006)


def test_after_its_hold_a_reading_is_lost_or_slides_to_what_was_rejected():
    fall = Program.steady(1, 60, 120).ramp(0.8, hz=36).render()  # 30 Hz/s, where validation allows 20
    instants_s = np.arange(1.05, 1.75, 0.01)
    chain = {"post_filter": "mean", "post_filter_points": 8, "hold": "0.2 s"}
    lost, slid = (
        readings_hz(relay_of(UF1, measurement=chain | {"after_hold": word}), fall, instants_s,
                    habits=["zero-crossings"])
        for word in ("no-reading", "slide")
    )  # fmt: skip
    assert lost[:15] == pytest.approx(60, abs=0.1) and slid[:15] == pytest.approx(60, abs=0.1)
    assert np.isnan(lost[25:]).all()
    assert (np.diff(slid) <= 0).all() and np.diff(slid).min() > -2  # a restarted filter would jump 7 Hz
    assert slid[-1] == pytest.approx(60 - 30 * (0.74 - 5 / 41), abs=0.7)  # five periods behind


@pytest.mark.parametrize("principle", PRINCIPLES)
def test_a_waveform_that_grows_gives_what_the_whole_one_does(principle):
    whole = Program.steady(0.7, 60, 120).ramp(0.5, hz=58.8).step(0.4, hz=59.5).hold(0.4).render()
    expected = played(relay_of(UF1), whole, habits=[principle]).changes()
    growing = {name: np.zeros_like(samples) for name, samples in whole.channels.items()}
    clock, waveform = VirtualClock(), Waveform(whole.rate_hz, growing)
    relay = SimulatedRelay(relay_of(UF1), clock, seed=0, spread=0, habits=[principle])
    relay.apply(waveform, 0.0)
    for count in range(0, whole.sample_count, 97):
        for name, samples in whole.channels.items():
            growing[name][:count] = samples[:count]
        clock.sleep(count / whole.rate_hz - clock.now_s())
        relay.grow(clock.now_s())
        relay.contact_edges_s()
    assert len(expected) == 6 and relay.changes() == expected
