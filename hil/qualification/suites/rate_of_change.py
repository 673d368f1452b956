"""81R: acceptance, then the pickup with harmonics, and a chart. Modelled on IEC 60255-181."""

from hil.acceptance import rate_of_change
from hil.codes import tests
from hil.methods import healthy
from hil.model.elements import RateOfChange
from hil.qualification.figures import band, curve
from hil.qualification.suite import suite
from hil.qualification.under_test import Qualified
from profiles.waveform import VOLTAGES


@suite("rate-of-change", "81R", place=10)
def run(eut: Qualified[RateOfChange]) -> None:
    found = rate_of_change.accept(eut)
    if levels_pct := eut.requirements.conditions.voltage_harmonics_pct:
        distorted = healthy(eut.relay).distorted(VOLTAGES, levels_pct)
        rate_of_change.test_pickup(eut, tests.PICKUP_WITH_HARMONICS, found.directions[0], distorted)
    if len(slopes := sorted({slope for slope, _ in found.times})) > 1:
        limits_s = rate_of_change.limits_of(eut).operate_s
        eut.draw(
            "Time against ramp rate", "From the ramp's start.", ("Ramp rate (Hz/s)", "Operate time (s)"),
            band((slope, *limits_s) for slope in slopes), curve("Measured", "points", found.times),
        )  # fmt: skip
