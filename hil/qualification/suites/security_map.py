"""Where an 81U stage trips on a ring-down, over voltage decay time and frequency slope."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hil.model import predict
from hil.model.elements import Element, FrequencyStage
from hil.plans import base_of
from hil.qualification import figures
from hil.qualification.border import Border, find_border, halved_border
from hil.qualification.requirements import Requirements
from hil.qualification.states import fitted
from hil.qualification.suites.frequency import true_ramp
from hil.qualification.trial import Trial
from hil.record.entries import Check, Figure
from hil.relay import Relay
from hil.runner import Outcome, Session
from hil.verdict import Verdict
from profiles.disturbances import ring_down
from profiles.program import Stimulus

# From a bus with little motor load to one that local generation holds up for the 2 s that IEEE 1547 allows,
# and from a true loss of generation to beyond the 65 Hz/s of Ristic's second case.
DECAYS_S: list[float] = np.geomspace(0.1, 2.0, 40).round(3).tolist()
SLOPES_HZ_PER_S: list[float] = np.geomspace(1.0, 70.0, 40).round(2).tolist()
MOST_SHOTS = 150


def cell(relay: Relay, row: int, column: int) -> Stimulus:
    stimulus = ring_down(base_of(relay), decay_s=DECAYS_S[column], slope_hz_per_s=SLOPES_HZ_PER_S[row])
    return fitted(stimulus, relay)


@lru_cache(maxsize=8)
def model_border(relay: Relay, stage: FrequencyStage) -> Border:
    needed = tuple(each for each in relay.elements if each.name in (stage.name, *stage.blocked_by))
    alone = relay.model_copy(update={"elements": needed})

    def trips(row: int, column: int) -> bool:
        return predict(alone, cell(relay, row, column)).elements[stage.name].trip_s is not None

    return halved_border(trips, len(SLOPES_HZ_PER_S), len(DECAYS_S))


def run(session: Session, elements: Sequence[Element], requirements: Requirements) -> None:
    """Maps the stage that a ring-down reaches first."""
    hz = session.relay.nominal_hz
    stages = [each for each in elements if isinstance(each, FrequencyStage)]
    stage = min(stages, key=lambda each: (each.delay.seconds(hz), -each.pickup_hz))
    trial = Trial(session, stage, requirements)
    with trial.attempt("security map", "tripping_pct"):
        _map(trial)
        true_ramp(trial, 0.3)  # an empty map means something only if the stage can trip


def _map(trial: Trial[FrequencyStage]) -> None:
    modelled = model_border(trial.relay, trial.element)
    shots: list[tuple[int, int, Outcome]] = []

    def trips(row: int, column: int) -> bool:
        name = f"ring-down of {DECAYS_S[column]:g} s at {SLOPES_HZ_PER_S[row]:g} Hz/s"
        shots.append((row, column, outcome := trial.shoot(name, cell(trial.relay, row, column))))
        return outcome.tripped

    found = find_border(trips, modelled, len(DECAYS_S), MOST_SHOTS)
    cause = f"Mapped from {len(shots)} shots; a map fails nothing."
    if min(found) < len(DECAYS_S):
        rows = [row for row, first in enumerate(found) if first < len(DECAYS_S)]
        cause = (
            f"It trips on {_tripping_pct(found):.0f} % of the ring-downs on the map: "
            f"some of those that last {DECAYS_S[min(found)]:g} s or longer, "
            f"at {SLOPES_HZ_PER_S[rows[0]]:g} to {SLOPES_HZ_PER_S[rows[-1]]:g} Hz/s. {cause}"
        )
    trial.session.add(
        Check(
            name="security map", element=trial.element.name, quantity="tripping_pct",
            measured=_tripping_pct(found), model=_tripping_pct(modelled), cause=cause,
            verdict=Verdict.EXPOSURE if any(each.tripped for *_, each in shots) else Verdict.PASS,
            agrees_with_model=sum(not each.agrees_with_model for *_, each in shots) <= len(shots) / 10,
            shots=[each.number for *_, each in shots],
        )
    )  # fmt: skip

    def points(tripped: bool) -> list[tuple[float, float]]:
        return [
            (SLOPES_HZ_PER_S[row], DECAYS_S[column]) for row, column, each in shots if each.tripped == tripped
        ]

    trial.session.add(
        Figure(
            element=trial.element.name, title="Security map", log_x=True, log_y=True,
            caption="Linear ring-downs. The stage trips on and above a border.",
            x_label="Frequency slope (Hz/s)", y_label="Voltage decay time (s)",
            series=[
                *figures.curve("Border on the bench", "line", _line(found)),
                *figures.curve("Border of the model", "dashed", _line(modelled)),
                *figures.curve("Held", "points", points(False)),
                *figures.curve("Tripped", "crosses", points(True)),
            ],
        )
    )  # fmt: skip


def _tripping_pct(border: Border) -> float:
    return round(100 * (1 - sum(border) / len(border) / len(DECAYS_S)), 2)


def _line(border: Border) -> list[tuple[float, float | None]]:
    return [(slope, [*DECAYS_S, None][first]) for slope, first in zip(SLOPES_HZ_PER_S, border, strict=True)]
