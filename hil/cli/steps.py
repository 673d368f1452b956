"""The steps of a guided run, as a person is asked them. The console shares the checks and the warning."""

import re
import sys

from hil.bench import Question
from hil.codes import Action, Answer
from hil.errors import InputError
from hil.phrases import printable
from hil.relay import LONGEST_MODEL

_STOP = "stop"
_NUMBER_FIRST = re.compile(r"[-+]?\.?[0-9]")


def typed_answer(question: Question, text: str) -> str:
    """What was typed, fit for the record; or an `InputError` that says what to type."""
    text = " ".join(printable(text).split())
    if not text:
        raise InputError("the answer is empty; type it in")
    if len(text) > LONGEST_MODEL:
        raise InputError(f"the answer is too long; use at most {LONGEST_MODEL} characters")
    if question.action == Action.REPORT_DISPLAY and not _NUMBER_FIRST.match(text):
        raise InputError(f"{text!r} is not a number; type the number that the display showed")
    return text


def ask_step(question: Question) -> str:
    """Stopping, and the end of input, end the run as Ctrl-C does, so that it can be resumed."""
    _say(f"\nStep for {printable(question.relay)}. The outputs are off.")
    _say(printable(question.text))
    if question.is_typed:
        prompt = f"Type the answer, or '{Answer.CANNOT}' if you cannot tell, or '{_STOP}': "
    else:
        for number, words in enumerate(question.choices.values(), 1):
            _say(f"  {number}  {words}")
        prompt = f"Type a number from 1 to {len(question.choices)}, or '{_STOP}': "
    _say("The outputs can come on as soon as you answer, so keep clear of the leads.")
    while True:
        _say(prompt, end="")
        if not (line := sys.stdin.readline()):
            _say("")
            raise KeyboardInterrupt("the end of input, while a step waited for its answer")
        if line.strip().lower() == _STOP:
            raise KeyboardInterrupt("the operator")
        try:
            return _answer_in(line.strip(), question)
        except InputError as error:
            _say(f"Not taken: {error}.")


def _answer_in(line: str, question: Question) -> str:
    if line.lower() in question.choices:
        return line.lower()
    if question.is_typed:
        return typed_answer(question, line)
    numbered = {str(number): code for number, code in enumerate(question.choices, 1)}
    if line not in numbered:
        raise InputError(f"{printable(line[:40])!r} is not one of the choices")
    return numbered[line]


def _say(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)
