"""Command lines: built from words, parsed as `hil` parses them, and shown so that they can be pasted."""

import argparse
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from hil.cli.main import BadUsage, parse
from hil.errors import InputError
from hil.runs import Option


def flag(name: str, value: object) -> list[str]:
    text = str(value)
    return [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]


def option_words(option: Option, *values: str | Path) -> list[str]:
    if option.is_switch:
        return [option.flag] * bool(values)
    if option.is_positional:
        return [path_word(value) if isinstance(value, Path) else value for value in values]
    return [word for value in values for word in flag(option.flag.removeprefix("--"), value)]


def path_word(path: Path) -> str:
    """A path that cannot be taken for a flag."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def parsed(words: Sequence[str]) -> argparse.Namespace:
    try:
        return parse(words)
    except BadUsage as error:
        raise InputError(error.message) from None


def shown(words: Sequence[str]) -> str:
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["hil", *words])
