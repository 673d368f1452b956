"""What sound relays do that a tidy simulation would not. No habit takes a relay out of its tolerance."""

import math
import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from hil.errors import InputError
from hil.relay import Relay
from instruments.sim.relay.elements import Behaviour, behaviour_of
from instruments.sim.relay.frequency import PRINCIPLES
from instruments.sim.relay.stated import states_block_phases, states_hysteresis

RANDOM = "random"


@dataclass(frozen=True)
class Habit:
    description: str
    chance: float  # that a random draw gives it
    sizes: tuple[float, float] = (1.0, 1.0)  # the least and the most drawn: seconds, hertz or a share
    applies_to: Callable[[Relay], bool] = lambda relay: True
    largest: float | None = None  # that "name=size" may ask for; None if it has no size
    drawn_alone: bool = False  # by a generator of its own, so that a seed keeps the habits that it had


def _behaviours(relay: Relay) -> list[Behaviour]:
    return [behaviour_of(element) for element in relay.enabled_elements]


def _has_stage(relay: Relay) -> bool:
    return any(each.start_time == "frequency" for each in _behaviours(relay))


def _measures_frequency(relay: Relay) -> bool:
    return any(each.uses_frequency_reading for each in _behaviours(relay))


def _leaves_the_total_open(relay: Relay) -> bool:
    tolerance = relay.tolerance
    unsaid = tolerance.frequency_start_in_delay is None and not tolerance.delay_is_total
    return unsaid and _has_stage(relay)


def _always_has_voltage(relay: Relay) -> bool:
    return _measures_frequency(relay) and relay.chain.frequency_input.startswith("v")


def _counts_cycles(relay: Relay) -> bool:
    delays = (getattr(element, "delay", None) for element in relay.enabled_elements)
    return not relay.tolerance.timer_counts and any(delay and delay.unit == "cycles" for delay in delays)


def _leaves_the_phases_open(relay: Relay) -> bool:
    unsaid = "block_voltage" not in relay.chain.model_fields_set
    return unsaid and relay.design != "solid-state" and _always_has_voltage(relay)


def _file_leaves_the_phases_open(relay: Relay) -> bool:
    return not states_block_phases(relay) and relay.design != "solid-state" and _always_has_voltage(relay)


def _leaves_a_hysteresis_open(relay: Relay) -> bool:
    return any(
        behaviour_of(each).own_hysteresis(1) and not states_hysteresis(each)
        for each in relay.enabled_elements
    )


def _restores(relay: Relay) -> bool:
    return any(getattr(each, "restore_hz", None) for each in relay.enabled_elements)


HABITS: Mapping[str, Habit] = {
    "start-up-block": Habit(
        "Frequency elements are blocked for 0.3 to 5 s after the voltage returns.",
        0.4,
        (0.3, 5.0),
        _measures_frequency,
        largest=60,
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
        largest=0.1,
    ),
    "scatter": Habit(
        "Timers and the contact differ from trip to trip, within tolerance.", 0.4, (0.5, 1.0), largest=1
    ),
    "bounce": Habit(
        "The contact bounces for 1 to 4 ms as it closes and as it opens.", 0.5, (0.001, 0.004), largest=0.02
    ),
    "long-hold": Habit("An output stays on for at least 0.15 to 30 s.", 0.2, (0.15, 30.0), largest=600),
    "pulse": Habit(
        "An output gives one pulse of 0.18 to 0.22 s for each trip.", 0.12, (0.18, 0.22), largest=60
    ),
    "latched": Habit("An output stays on until the targets are reset.", 0.08),
    "lockout": Habit("The contact stays closed until the operator resets it by hand.", 0.005),
    "shared-27": Habit(
        "An unlisted 27 above the block closes the same contact after 0.05 to 2 s, on a dead bus too.",
        0.2,
        (0.05, 2.0),
        _always_has_voltage,
        largest=600,
    ),
    "arms-when-healthy": Habit(
        "After the voltage returns, a stage is blocked until the frequency has been short of its pickup.",
        0.2,
        applies_to=_has_stage,
    ),
    "nominal-cycles": Habit(
        "A delay in cycles counts nominal cycles, not measured ones.", 0.3, applies_to=_counts_cycles
    ),
    "any-phase-blocks": Habit(
        "One low phase is enough for the undervoltage block, where the file does not say which it watches.",
        0.3,
        applies_to=_leaves_the_phases_open,
    ),
    "own-block-phases": Habit(
        "Where the file does not say which phases the block watches, they are not those that we assume.",
        0.2,
        applies_to=_file_leaves_the_phases_open,
        drawn_alone=True,
    ),
    "own-hysteresis": Habit(
        "Where the file gives no hysteresis, it is anything up to 0.1 Hz, or 8 % for a 27 or 59.",
        0.3,
        (0.0, 1.0),
        _leaves_a_hysteresis_open,
        largest=1,
        drawn_alone=True,
    ),
    "restoration-ignores-reset": Habit(
        "A reset over the link does not release a stage that is waiting to restore load.",
        0.3,
        applies_to=_restores,
        drawn_alone=True,
    ),
    "early-edge": Habit(
        "Every pickup and time is 0.8 of the way to the sensitive and quick end of its tolerance.",
        0.0,
        (0.8, 0.8),
        largest=1,
    ),
    "late-edge": Habit(
        "Every pickup and time is 0.8 of the way to the insensitive and slow end of its tolerance.",
        0.0,
        (0.8, 0.8),
        largest=1,
    ),
    **{name: Habit(description, 0.0) for name, description in PRINCIPLES.items()},
}
_WAYS_TO_RELEASE = ("long-hold", "pulse", "latched", "lockout")
_LATCHES = {"latched", "lockout"}  # never drawn with a 27: nobody latches what every dead bus closes
_RIVALS = (_WAYS_TO_RELEASE, ("early-edge", "late-edge"), tuple(PRINCIPLES))  # one of each at most


def draw_habits(relay: Relay, seed: int) -> tuple[str, ...]:
    """The habits that "random" stands for, in a relay with these settings and this seed."""
    rng = random.Random(f"habits {seed} {relay.name}")
    drawn = {
        name
        for name, habit in HABITS.items()
        if (random.Random(f"has {name} {seed} {relay.name}") if habit.drawn_alone else rng).random()
        < habit.chance
    }
    drawn -= set(_WAYS_TO_RELEASE)
    chances = [HABITS[name].chance for name in _WAYS_TO_RELEASE]
    drawn.update(rng.choices([*_WAYS_TO_RELEASE, ""], [*chances, 1 - sum(chances)]))
    if drawn & _LATCHES:
        drawn.discard("shared-27")
    return tuple(name for name, habit in HABITS.items() if name in drawn and habit.applies_to(relay))


def named_habits(names: Iterable[str]) -> list[str]:
    """The names, each once; an error for an unknown one, a bad size, or two that cannot go together."""
    names = list(dict.fromkeys(names))
    chosen = [_name_and_size(text)[0] for text in names]
    for rivals in (*_RIVALS, *((name,) for name in chosen)):
        if len(both := [text for text, name in zip(names, chosen, strict=True) if name in rivals]) > 1:
            raise InputError(f"the simulated relay cannot have both {both[0]} and {both[1]}; keep one habit")
    return names


def _name_and_size(text: str) -> tuple[str, float | None]:
    name, sized, number = (part.strip() for part in text.partition("="))
    if name not in HABITS and name != RANDOM:
        raise InputError(f"the simulated relay has no habit {name!r}; use {', '.join(HABITS)} or {RANDOM}")
    if not sized:
        return name, None
    if name == RANDOM or (largest := HABITS[name].largest) is None:
        raise InputError(f"the habit {name} has no size; write {name} alone")
    try:
        size = float(number)
    except ValueError:
        size = math.nan
    if not 0 < size <= largest:
        raise InputError(
            f"the size of the habit {name} is a bare number above 0 and at most {largest:g}, not {number!r}; "
            f"write, say, {name}={HABITS[name].sizes[1]:g}"
        )
    return name, size


def _drawn_size(habit: Habit, rng: random.Random) -> float:
    """Evenly over the ratios of its range, or over the range itself if that starts at zero."""
    return math.exp(rng.uniform(*map(math.log, habit.sizes))) if habit.sizes[0] else rng.uniform(*habit.sizes)


def sized_habits(names: Iterable[str], relay: Relay, seed: int) -> dict[str, float]:
    """The size of each habit in force. A habit has the same size whichever others come with it."""
    chosen = dict(map(_name_and_size, named_habits(names)))
    if RANDOM in chosen:
        taken = {name for rivals in _RIVALS if not chosen.keys().isdisjoint(rivals) for name in rivals}
        taken |= {"shared-27"} if chosen.keys() & _LATCHES else set()
        taken |= _LATCHES if "shared-27" in chosen else set()
        chosen = dict.fromkeys(set(draw_habits(relay, seed)) - taken) | chosen
    return {
        name: chosen[name] or _drawn_size(habit, random.Random(f"{name} {seed} {relay.name}"))
        for name, habit in HABITS.items()
        if name in chosen and habit.applies_to(relay)
    }
