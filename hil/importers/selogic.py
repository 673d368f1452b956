"""SELogic equations as trees, in both spellings: `+ * ! / \\` and OR, AND, NOT, R_TRIG, F_TRIG."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

_MOST_CHARACTERS = 4000
_MOST_DEPTH = 40
_OPERAND = r"[0-9A-Z_]+"
_VALUE = r"-?[0-9A-Z_.]+"
_TOKEN = re.compile(rf"{_VALUE} ?(?:<>|[<>]=?|=) ?{_VALUE}|{_OPERAND}|\S")

Operator = Literal["or", "and", "not", "rise", "fall"]
_JOINS: tuple[tuple[Operator, tuple[str, str]], ...] = (("or", ("OR", "+")), ("and", ("AND", "*")))
_PREFIXES: dict[str, Operator] = {
    "NOT": "not", "!": "not", "R_TRIG": "rise", "/": "rise", "F_TRIG": "fall", "\\": "fall",
}  # fmt: skip


@dataclass(frozen=True)
class Gate:
    operator: Operator
    inputs: tuple["Expression", ...]


Expression = bool | str | Gate  # a text names a bit, or is a comparison such as "VBAT < 10.00"


def uncommented(equation: str) -> str:
    return " ".join(equation.partition("#")[0].upper().split())


def parse(equation: str) -> Expression:
    """Raises ValueError for what is not an equation. NA and a blank are 0."""
    text = uncommented(equation)
    if len(text) > _MOST_CHARACTERS:
        raise ValueError("the equation is too long")
    tokens = _TOKEN.findall(text or "0")[::-1]
    expression = _joined(tokens, 0, 0)
    if tokens:
        raise ValueError(f"{tokens[-1]!r} is out of place")
    return expression


def _joined(tokens: list[str], rank: int, depth: int) -> Expression:
    if rank == len(_JOINS):
        return _single(tokens, depth)
    operator, spellings = _JOINS[rank]
    inputs = [_joined(tokens, rank + 1, depth)]
    while tokens and tokens[-1] in spellings:
        tokens.pop()
        inputs.append(_joined(tokens, rank + 1, depth))
    return Gate(operator, tuple(inputs)) if len(inputs) > 1 else inputs[0]


def _single(tokens: list[str], depth: int) -> Expression:
    if not tokens or depth > _MOST_DEPTH:
        raise ValueError("the equation is cut short, or nested too deeply")
    token = tokens.pop()
    if token in _PREFIXES:
        return Gate(_PREFIXES[token], (_single(tokens, depth + 1),))
    if token == "(":
        inner = _joined(tokens, 0, depth + 1)
        if not tokens or tokens.pop() != ")":
            raise ValueError("a bracket is not closed")
        return inner
    if token in ("0", "1", "NA"):
        return token == "1"
    if token in ("OR", "AND") or token.isdigit() or not re.match(rf"-?{_OPERAND}", token):
        raise ValueError(f"{token!r} is out of place")
    return token


def operands(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Gate):
        for each in expression.inputs:
            yield from operands(each)
    elif isinstance(expression, str):
        yield expression


def value(
    expression: Expression,
    now: Callable[[str], bool | None],
    before: Callable[[str], bool | None] | None = None,
) -> bool | None:
    """None is unknown. `before` gives the bits one scan earlier; without it, nothing is changing."""
    if not isinstance(expression, Gate):
        return expression if isinstance(expression, bool) else now(expression)
    values = [value(each, now, before) for each in expression.inputs]
    if expression.operator in ("or", "and"):
        deciding = expression.operator == "or"
        return deciding if deciding in values else None if None in values else not deciding
    if expression.operator == "not":
        return None if values[0] is None else not values[0]
    if before is None:
        return False
    earlier = value(expression.inputs[0], before)
    if earlier is None or values[0] is None:
        return None
    return earlier != values[0] and values[0] == (expression.operator == "rise")
