from dataclasses import replace

import numpy as np
import pytest

from profiles import disturbances
from profiles.program import Program
from profiles.states import legs_of, render

OFF_BEAT = disturbances.Base(lead_in_s=0.107, rotation="ACB")


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
def test_a_program_and_its_legs_give_the_same_samples(rotation):
    plain = Program.steady(0.2, 60, 120, 1).ramp(0.3, hz=58, volts=80).step(0.1, amps=7)
    program = replace(plain, rotation=rotation, current_lag_deg=30, auxiliary=True)
    by_legs = render(legs_of(program), 1920)
    for name, samples in program.render(1920).channels.items():
        np.testing.assert_allclose(by_legs.channels[name], samples, atol=1e-3)


def test_changed_samples_do_not_keep_their_legs():
    waveform = render(legs_of(Program.steady(0.1, 60, 120)), 1920)
    assert len(legs_of(waveform)) == 1
    assert legs_of(replace(waveform, channels={"va": -waveform.channels["va"]})) == ()


@pytest.mark.parametrize(
    "stimulus",
    [
        disturbances.phase_jump(OFF_BEAT, phases="B", inception_deg=40),
        disturbances.sag(OFF_BEAT, phases="AB", angle_deg=-10, inception_deg=70),
        disturbances.sag(OFF_BEAT, phases="C", duration_s=0.033),
        disturbances.blown_fuse(OFF_BEAT),
        disturbances.phasors(OFF_BEAT, vb=30j, ia2=4, vx=0, load_a=2, frequency_hz=57, inception_deg=10),
        disturbances.harmonics(disturbances.hold(OFF_BEAT), OFF_BEAT),
    ],
)
def test_a_disturbance_of_steady_states_keeps_them_for_a_sequencer(stimulus):
    by_legs = render(legs_of(stimulus), stimulus.rate_hz)
    assert by_legs.channels.keys() == stimulus.channels.keys()
    for name, samples in stimulus.channels.items():
        np.testing.assert_allclose(by_legs.channels[name], samples, atol=0.02)
