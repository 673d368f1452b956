"""What programs written against a release rely on. To pin an addition:

python -m tests.test_public_surface > tests/public-surface.txt

The diff may only add words. A name that is lost, or an argument that moves or becomes required, is a break.
"""

import argparse
import enum
import importlib
import inspect
import re
from pathlib import Path

from hil.cli.main import COMMANDS, command_parser
from profiles.disturbances import CATALOGUE

ROOT = Path(__file__).parents[1]


def arguments(function):
    """In order; ? marks one that may be left out, and * the start of those given only by keyword."""
    if fields := getattr(function, "model_fields", None):
        return [
            "*",
            *sorted((each.alias or key) + "?" * (not each.is_required()) for key, each in fields.items()),
        ]
    found = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    words = [each.name + "?" * (each.default is not each.empty) for each in found]
    ordered = sum(each.kind != each.KEYWORD_ONLY for each in found)
    return words[:ordered] + ["*"] * (ordered < len(words)) + sorted(words[ordered:])


def python_lines():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `([\w.]+)` \| (.*?) \|", page)
    names = [(module, name) for module, cell in rows for name in re.findall(r"`(\w+)`", cell)]
    names += [("profiles.disturbances", name.replace("-", "_")) for name in CATALOGUE]
    for module, name in names:
        thing, path = getattr(importlib.import_module(module), name), f"{module}.{name}"
        if isinstance(thing, enum.EnumType):
            yield path, [member.name for member in thing]
        elif inspect.isclass(thing):
            plain = issubclass(thing, Exception) or getattr(thing, "_is_protocol", False)
            yield path, [] if plain else arguments(thing)
            for key, member in vars(thing).items():
                if key[0] != "_" and (
                    isinstance(member, property | classmethod) or inspect.isfunction(member)
                ):
                    yield (
                        f"{path}.{key}",
                        [] if isinstance(member, property) else arguments(getattr(thing, key)),
                    )
        else:
            yield path, arguments(thing) if inspect.isfunction(thing) else []


def command_lines(name, parser):
    yield name, sorted(flag for flag in parser._option_string_actions if flag not in ("-h", "--help"))
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from command_lines(f"{name} {word}", inner)


def surface():
    lines = list(python_lines())
    for name in COMMANDS:
        lines += command_lines(f"hil {name}", command_parser(name))
    return [" ".join([f"{name}:", *words]) for name, words in sorted(lines)]


def test_the_public_surface_is_as_pinned():
    assert surface() == (ROOT / "tests" / "public-surface.txt").read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    print(*surface(), sep="\n")
