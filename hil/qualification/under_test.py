"""One element in a qualification, and the tests that the suites add to those of acceptance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from hil.codes import Test, tests
from hil.engine import Measurement
from hil.methods import TimeLimits, batching, pickup
from hil.methods.axis import SPAN, StateAxis
from hil.methods.element import ElementT
from hil.methods.measured_element import MeasuredElement
from hil.qualification.requirements import Requirements
from hil.record.entries import Figure, Series
from hil.verdict import Reading
from profiles.program import Stimulus
from profiles.states import State
from profiles.waveform import CURRENTS, VOLTAGES

_HALVINGS = 6
_MOST_OVERVOLTAGE = 2.0  # times the pickup


@dataclass(eq=False)
class Qualified(MeasuredElement[ElementT]):
    requirements: Requirements

    def __post_init__(self) -> None:
        self.timed_shots = self.requirements.repeats

    def hard_conditions(self, axis: StateAxis, off_nominal: bool = True) -> dict[float | None, StateAxis]:
        """By frequency, off nominal to each side; and under None, with harmonics."""
        conditions, on_voltage = self.requirements.conditions, "va" in self.element.channels(self.relay)
        frequencies_hz = self.requirements.off_nominal_frequencies_hz(self.relay) * off_nominal
        axes: dict[float | None, StateAxis] = {
            x: axis.changed(partial(State.at, hz=x)) for x in frequencies_hz
        }
        if levels_pct := conditions.voltage_harmonics_pct if on_voltage else conditions.current_harmonics_pct:
            channels = VOLTAGES if on_voltage else CURRENTS
            axes[None] = axis.changed(lambda state: state.distorted(channels, levels_pct))
        return axes

    def pickup_in_hard_conditions(
        self, axis: StateAxis, limits: TimeLimits, *, off_nominal: bool = True,
        codes: tuple[Test, Test] = (tests.PICKUP_OFF_NOMINAL, tests.PICKUP_WITH_HARMONICS),
    ) -> None:  # fmt: skip
        for hz, hard in self.hard_conditions(axis, off_nominal).items():
            self.pickup(codes[0].at(hz=hz) if hz else codes[1], hard, limits)

    def transient_overreach(self, stimulus_at: Callable[[float], Stimulus], tolerance_pct: float) -> None:
        """`stimulus_at(percent)` is a fully offset fault that far outside the measured steady threshold."""
        test, most, limits = tests.OVERREACH, SPAN * tolerance_pct, (-tolerance_pct, tolerance_pct)
        with self.attempt(test, "overreach_pct"):
            steps = pickup.Steps(self, test.name, stimulus_at)
            holds, trips = steps.halve(most, -most, 3 * most / 2**_HALVINGS)
            level = Reading.between(holds, trips).shifted(0.0, self.position.abilities.accuracy.amplitude_pct)
            beyond = holds == most or trips == -most
            cause = f"On an offset fault it {'overreaches' if level.value > 0 else 'falls short'} by about "
            cause += f"{most:g} % or more." if beyond else f"{abs(level.value):.2g} %."
            found = Measurement(test, self.name, "overreach_pct", [level], *limits, steps.outcomes, cause)
            self.add(replace(found, readings=(), missed=True) if beyond else found)

    def highest_playable(
        self, step_to: Callable[[float], Stimulus], above: float, most: float
    ) -> float | None:
        """The highest multiple of the pickup, to a hundredth of `most`, that this bench can time."""
        if most <= above or not batching.skip_reason(self, step_to(most)):
            return most if most > above else None
        found, low, high = None, above, most
        while high - low > most / 100:
            middle = float(f"{(low + high) / 2:.3g}")
            if batching.skip_reason(self, step_to(middle)):
                high = middle
            else:
                found = low = middle
        return found

    def time_at_highest_voltage(self, axis: StateAxis, tested: float, limits: TimeLimits) -> None:
        """`tested` is the highest level on the axis that has been timed already."""
        setting = axis.threshold.setting

        def step_to(multiple: float) -> Stimulus:
            return self.steps(axis.rest, axis.state(multiple * setting), limits)[0]

        if multiple := self.highest_playable(step_to, 1.02 * tested / setting, _MOST_OVERVOLTAGE):
            self.times(tests.TIME_AT_MULTIPLE.at(multiple=multiple), [step_to(multiple)], limits.operate_s)

    def draw(
        self, title: str, caption: str, axes: tuple[str, str], *series: Series | None, **scales: bool
    ) -> None:
        drawn = [each for each in series if each]
        labels = dict(zip(("title", "caption", "x_label", "y_label"), (title, caption, *axes), strict=True))
        self.add(Figure.model_validate({**labels, **scales, "element": self.name, "series": drawn}))
