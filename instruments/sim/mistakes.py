"""The mistakes that the simulated operator can be told to make."""

from collections.abc import Iterable, Mapping

from hil.errors import InputError

RANDOM_CHANCE = 0.05

MISTAKES: Mapping[str, str] = {
    "forgets": "Says that a change is done and does nothing, the first time that each kind is asked for.",
    "wrong-stage": "Switches off a neighbouring element, the first time.",
    "wrong-output": "Moves the lead to another output, the first time.",
    "misreads": "Gives a wrong number for the first setting, and for the first reading of the display.",
    "leaves-off": "Never switches an element back on, and always says that it is done.",
    "mistypes": "Puts a stage back with its pickup 0.1 Hz off, and never notices.",
    "refuses": "Answers that it cannot, to every step.",
    "random": "Makes one of the first four mistakes in about one step of twenty.",
}


def named_mistakes(names: Iterable[str]) -> frozenset[str]:
    named = frozenset(names)
    if unknown := sorted(named - MISTAKES.keys()):
        raise InputError(f"the simulated operator has no mistake {unknown[0]!r}; use {', '.join(MISTAKES)}")
    return named
