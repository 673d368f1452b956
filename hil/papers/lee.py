"""Lee, Oh, Kang and Han: transient overreach of a ground distance element on a 345 kV line."""

import cmath
import math

import numpy as np

from hil.papers.study import NOT_STATED, ModelRun, Plot, Study, bound, claim
from profiles import disturbances
from profiles.waveform import Samples, Waveform

# The paper gives neither its sampling rate nor its anti-alias filter.
_CHAIN = {"samples_per_cycle": 32, "anti_alias_order": 2, "anti_alias_cutoff": "600 Hz", "tracking": False}
_ESTIMATORS = ("fourier", "partial-sums", "modified-dft")
_WHY = (
    "The error of the partial-sums method depends on how two decaying DC offsets mix. That depends on the "
    "line, the filters and the sampling rate. Our line is a lumped R-L circuit with no load, and the paper "
    "does not give its filters or its sampling rate. As in the paper, the error is larger in case 2, and is "
    "always larger than the modified DFT's."
)


def _impedance_pu(fault: Waveform, estimator: str) -> tuple[Samples, Samples]:
    """The size of the apparent impedance from the fault on, against its final value."""
    line = disturbances.lee_network().line
    k0 = (line.zero / line.positive - 1) / 3
    zone = {
        "type": "21G",
        "reach": f"{0.8 * abs(line.positive)} ohm",
        "angle": f"{math.degrees(cmath.phase(line.positive))} deg",
        "k0": abs(k0),
        "k0_angle": f"{math.degrees(cmath.phase(k0))} deg",
    }
    run = ModelRun(fault, zone, "validated", estimator=estimator, **_CHAIN)
    ohms = abs(run.element.impedance_ohm(run.signals)[0])
    return run.curve(ohms / ohms[-1], 0.002, 0.1)


def transient_overreach() -> Study:
    rows, shown = [], {}
    for case in (1, 2):
        for ohms in (0, 5, 10):
            fault = disturbances.lee_fault(disturbances.Base(lead_in_s=0.1), case=case, primary_ohm=ohms)
            curves = {estimator: _impedance_pu(fault, estimator) for estimator in _ESTIMATORS}
            plain, sums, modified = (100 * (1 - float(np.nanmin(pu))) for _, pu in curves.values())
            name = f"Case {case}, {ohms} ohm"
            largest = plain > max(sums, modified)
            row = claim(f"{name}, plain DFT", "the largest", plain, "%", holds=largest, why=_WHY)
            rows.append(row.set_aside(NOT_STATED, when=(case, ohms) != (1, 0)))
            if ohms:
                row = bound(f"{name}, partial sums", "4 to 6", sums, "%", holds=4 <= sums <= 6, why=_WHY)
                rows.append(row.set_aside(NOT_STATED, when=case == 2))
            row = bound(f"{name}, modified DFT", "under 1", modified, "%", holds=modified < 1)
            rows.append(row.set_aside(NOT_STATED, when=(case, ohms) == (2, 0)))
            if (case, ohms) == (1, 5):
                shown = curves
    plot = Plot(
        "Time from the fault (s); case 1, 5 ohm", "Impedance over final value", shown, {}, (0.85, 1.15)
    )
    return Study("overreach", "Lee et al.: transient overreach", rows, plot)


STUDIES = (transient_overreach,)
