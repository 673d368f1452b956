from dataclasses import replace

import numpy as np
import pytest

from profiles.program import Program
from profiles.states import legs_of, render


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
