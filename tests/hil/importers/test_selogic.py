"""The parser against Python's own Boolean operators, and the follower against a relay run scan by scan."""

import contextlib
import random
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.importers.sel_listing import listed_settings
from hil.importers.sel_logic import Logic
from hil.importers.selogic import Gate, parse, value
from hil.units import Duration

BITS = ("81D1T", "SV01T", "52A", "IN101")
WORDS = {"or": " OR ", "and": " AND ", "not": "NOT "}
SIGNS = {"or": "+", "and": " * ", "not": "!"}
PYTHON = {"or": " or ", "and": " and ", "not": "not "}


def random_tokens(rng, bits, depth=3, negations=0.2):
    """Bracketed only here and there, so that precedence decides."""
    tokens = []
    for n in range(rng.randint(1, 3)):
        tokens += [rng.choice(("or", "and"))] * bool(n) + ["not"] * (rng.random() < negations)
        nested = depth and rng.random() < 0.3
        tokens += (
            ["(", *random_tokens(rng, bits, depth - 1, negations), ")"] if nested else [rng.choice(bits)]
        )
    return tokens


def written(tokens, spelling):
    return "".join(spelling.get(token, token) for token in tokens)


def compiled(tokens):
    source = "".join(PYTHON.get(t) or (t if t in "()01" else f"bits.get({t!r})") for t in tokens)
    return eval(f"lambda bits: bool({source})")


@pytest.mark.parametrize("spelling", [WORDS, SIGNS])
def test_an_equation_has_the_truth_table_that_python_gives_it(spelling):
    rng = random.Random(1)
    for _ in range(200):
        tokens = random_tokens(rng, (*BITS, "0", "1"))
        expression, truth = parse(written(tokens, spelling).lower() + " # OR 1"), compiled(tokens)
        for states in product((False, True), repeat=len(BITS)):
            bits = dict(zip(BITS, states, strict=True))
            assert value(expression, bits.get) is truth(bits)
        # With a bit unknown, it may decline to answer, but an answer holds either way.
        if (partial := value(expression, (bits | {"52A": None}).get)) is not None:
            assert partial is truth(bits) is truth(bits | {"52A": False})


@given(st.lists(st.sampled_from([*"()+*!/\\<>=-.# ", "NOT ", " OR ", " AND ", "R_TRIG ", "81D1T", "1", "é"])))
def test_any_text_is_an_equation_or_a_value_error_and_can_be_followed(parts):
    with contextlib.suppress(ValueError):
        assert value(parse("".join(parts)), lambda bit: True) in (False, True)
    route = Logic("351", {"TR": "".join(parts), "E81": "N"}, 60).frequency_route(
        "81D1", Duration(6, "cycles")
    )
    assert route.reaches or route.quoted


@pytest.mark.parametrize("text", ["A B", "A +", "(A", "A)", "* A", "A & B", "7", "(" * 999 + "A" + ")" * 999])
def test_what_is_not_an_equation(text):
    with pytest.raises(ValueError, match=r"place|short|closed"):
        parse(text)


def test_comparisons_and_edges_are_operands():
    assert parse("NOT LT15 AND (VBAT < 10.00 OR R_TRIG IN1)") == Gate(
        "and", (Gate("not", ("LT15",)), Gate("or", ("VBAT < 10.00", Gate("rise", ("IN1",)))))
    )


def scans_to_trip(equations, timers, own, inputs):
    """A relay with counters, a scan at a time. None if it has tripped before the stage picks up."""
    bits, counts = dict(inputs), dict.fromkeys(timers, 0)
    for scan in range(-200, 200):
        bits |= {"81D1": scan >= 0, "81D1T": scan >= own}
        for name, (pickup, dropout) in timers.items():
            bits[name] = equations[name](bits)
            counts[name] = counts[name] + 1 if bits[name] != bits.get(f"{name}T", False) else 0
            if counts[name] > (pickup if bits[name] else dropout):
                bits[f"{name}T"], counts[name] = bits[name], 0
        if scan >= -1 and equations["TR"](bits):
            return None if scan < 0 else scan
    return "never"


def test_random_logic_is_followed_rightly_or_quoted_and_never_guessed():
    rng, sure, timed = random.Random(2), 0, 0
    for _ in range(300):
        own, bits = rng.choice((7, 13)), ["81D1", "81D1T", "81D1T", "IN101", "IN102"]
        tokens, timers = {}, {}
        for name in ("SV1", "SV2", "SV3"):
            tokens[name] = random_tokens(rng, bits, 1, 0.1)
            timers[name] = rng.choice((0, 5, 17, 29)), rng.choice((0, 0, 11))
            bits += [name, f"{name}T", f"{name}T"]
        tokens["TR"] = random_tokens(rng, bits[3:], 1, 0.1)
        settings = {"E81": "1", "81D1P": "59", "81D1D": str(own), "OUT101": "TRIP"}
        settings |= {name: written(each, SIGNS) for name, each in tokens.items()}
        for name, (pickup, dropout) in timers.items():
            settings |= {f"{name}PU": str(pickup), f"{name}DO": str(dropout)}
        route = Logic("351", settings, 60).frequency_route("81D1", Duration(own, "cycles"))
        if route.reaches is None:
            assert route.quoted
            continue
        equations = {name: compiled(each) for name, each in tokens.items()}
        truths = {
            scans_to_trip(equations, timers, own, {"IN101": a, "IN102": b})
            for a, b in product((0, 1), repeat=2)
        }
        assert truths - {None} <= {route.delay.value if route.reaches else "never"}, settings
        sure += 1
        timed += route.delay.value != own
    assert sure > 120
    assert timed > 50


def test_listings_run_on_without_an_indent_and_keep_comments_whole():
    text = (
        "Group 1\rSV19PU  := 66.00     SV19DO  := 0.00\rSV19    :=27YA1 OR FREQ = 60 # SOURCE = VY, X := 1\r"
        "SER1    := TRIP3P,51P1T\rSV10,SV12\rReport Settings\rLER := 15\r\rLER := 15\rPRE := 4\rPRE := 5\r"
    )
    assert listed_settings(text) == {
        "SV19PU": "66.00", "SV19DO": "0.00", "SV19": "27YA1 OR FREQ = 60 # SOURCE = VY, X := 1",
        "SER1": "TRIP3P,51P1T SV10,SV12", "LER": "15", "PRE": "4 / 5",
    }  # fmt: skip
