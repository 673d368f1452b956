"""What sound relays do that a tidy simulation would not. No habit takes a relay out of its tolerance."""

import math
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from hil.errors import InputError
from hil.relay import Relay

RANDOM = "random"


@dataclass(frozen=True)
class Habit:
    description: str
    chance: float  # that a random draw gives it
    sizes: tuple[float, float] = (1.0, 1.0)  # the least and the most: seconds, hertz or a share
    applies_to: Callable[[Relay], bool] = lambda relay: True


def _has(relay: Relay, *types: str) -> bool:
    return any(element.type in types for element in relay.enabled_elements)


def _measures_frequency(relay: Relay) -> bool:
    return _has(relay, "81U", "81O", "81R")


def _leaves_the_total_open(relay: Relay) -> bool:
    tolerance = relay.tolerance
    unsaid = tolerance.frequency_start_in_delay is None and not tolerance.delay_is_total
    return unsaid and _has(relay, "81U", "81O")


def _always_has_voltage(relay: Relay) -> bool:
    return _measures_frequency(relay) and relay.chain.frequency_input.startswith("v")


HABITS: Mapping[str, Habit] = {
    "start-up-block": Habit(
        "Frequency elements are blocked for 0.3 to 5 s after the voltage returns.",
        0.4,
        (0.3, 5.0),
        _measures_frequency,
    ),
    "delay-is-total": Habit(
        "A frequency stage's delay includes the measuring and the contact, though the file does not say so.",
        0.25,
        applies_to=_leaves_the_total_open,
    ),
    "noisy": Habit(
        "The inputs are noisier, and pickups wander from shot to shot: by up to 3 mHz, or 0.3 %.",
        0.4,
        (0.001, 0.003),
    ),
    "scatter": Habit("Timers and the contact differ from trip to trip, within tolerance.", 0.4, (0.5, 1.0)),
    "bounce": Habit("The contact bounces for 1 to 4 ms as it closes and as it opens.", 0.5, (0.001, 0.004)),
    "long-hold": Habit("An output stays on for at least 0.15 to 30 s.", 0.2, (0.15, 30.0)),
    "pulse": Habit("An output gives one pulse of 0.18 to 0.22 s for each trip.", 0.12, (0.18, 0.22)),
    "latched": Habit("An output stays on until the targets are reset.", 0.08),
    "lockout": Habit("The contact stays closed, and nothing on the bench resets it.", 0.005),
    "shared-27": Habit(
        "An unlisted 27 above the block closes the same contact after 0.05 to 2 s, on a dead bus too.",
        0.2,
        (0.05, 2.0),
        _always_has_voltage,
    ),
}
_WAYS_TO_RELEASE = ("long-hold", "pulse", "latched", "lockout")  # an output has one of them at most


def draw_habits(relay: Relay, seed: int) -> tuple[str, ...]:
    """The habits that "random" stands for, in a relay with these settings and this seed."""
    rng = random.Random(f"habits {seed} {relay.name}")
    drawn = {name for name, habit in HABITS.items() if rng.random() < habit.chance}
    drawn -= set(_WAYS_TO_RELEASE)
    chances = [HABITS[name].chance for name in _WAYS_TO_RELEASE]
    drawn.update(rng.choices([*_WAYS_TO_RELEASE, ""], [*chances, 1 - sum(chances)]))
    if drawn & {"latched", "lockout"}:  # nobody latches a contact that every dead bus closes
        drawn.discard("shared-27")
    return tuple(name for name, habit in HABITS.items() if name in drawn and habit.applies_to(relay))


def named_habits(names: Iterable[str]) -> list[str]:
    """The names, each once; an error for an unknown one, or for two that cannot go together."""
    names = list(dict.fromkeys(names))
    for name in names:
        if name not in HABITS and name != RANDOM:
            raise InputError(
                f"the simulated relay has no habit {name!r}; use {', '.join(HABITS)} or {RANDOM}"
            )
    if len(ways := [name for name in names if name in _WAYS_TO_RELEASE]) > 1:
        raise InputError(f"an output cannot have both the habits {ways[0]} and {ways[1]}; keep one")
    return names


def sized_habits(names: Iterable[str], relay: Relay, seed: int) -> dict[str, float]:
    """The size of each habit in force. A habit has the same size whichever others come with it."""
    chosen = set(named_habits(names))
    if RANDOM in chosen:
        drawn = set(draw_habits(relay, seed))
        chosen |= drawn if chosen.isdisjoint(_WAYS_TO_RELEASE) else drawn - set(_WAYS_TO_RELEASE)
    return {
        name: math.exp(random.Random(f"{name} {seed} {relay.name}").uniform(*map(math.log, habit.sizes)))
        for name, habit in HABITS.items()
        if name in chosen and habit.applies_to(relay)
    }
