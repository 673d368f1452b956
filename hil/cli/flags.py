"""Turns declared options into a command's flags."""

import argparse
from collections.abc import Iterable
from typing import Any, TypeVar

from hil.errors import InputError
from hil.runs import Option, RunKind

Kind = TypeVar("Kind", bound=RunKind)


class _Parse(argparse.Action):
    """`const` is the option."""

    def __call__(self, _parser: Any, args: argparse.Namespace, text: Any, _flag: Any = None) -> None:
        try:
            value = self.const.parse(text)
        except ValueError as error:
            raise InputError(f"{self.const.flag}: {error}") from None
        if self.const.repeatable:
            earlier = getattr(args, self.dest)
            value = [value] if earlier is self.default else [*earlier, value]
        setattr(args, self.dest, value)


class _PrintFile(argparse.Action):
    """`const` is the file."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(self.const.read_text(encoding="utf-8"), end="")
        parser.exit()


def add_flags(parser: argparse.ArgumentParser, options: Iterable[Option]) -> None:
    for option in options:
        _add(parser, option)
        if option.shipped:
            parser.add_argument(
                f"--print{option.flag[1:]}", action=_PrintFile, const=option.shipped, nargs=0,
                help=f"print the shipped {option.label.lower()}, and stop",
            )  # fmt: skip
        if option.reading:
            group = parser.add_argument_group(f"reading the {option.label.lower()}")
            for each in option.reading:
                _add(group, each)


def _add(parser: argparse._ActionsContainer, option: Option) -> None:
    if parser.get_default(option.name) or any(action.dest == option.name for action in parser._actions):
        raise argparse.ArgumentError(None, f"the name {option.name} is used twice")
    said = (option.help or option.label).replace("%", "%%")
    if said != argparse.SUPPRESS:
        said += " (repeatable)" * option.repeatable
        said += " (default %(default)s)" * (option.default not in (None, (), "") and not option.is_switch)
    if option.is_switch:
        parser.add_argument(option.flag, dest=option.name, action="store_true", help=said)
    elif option.is_positional:
        parser.add_argument(option.name, action=_Parse, const=option, metavar=option.flag, help=said)
    else:
        parser.add_argument(
            option.flag, dest=option.name, action=_Parse, const=option, default=option.default,
            required=option.required, metavar=option.metavar or _metavar(option), help=said,
        )  # fmt: skip


def _metavar(option: Option) -> str:
    if option.choices:
        return f"{{{','.join(map(str, option.choices))}}}"
    return "FILE" if option.is_file else "N" if option.type is int else option.flag.lstrip("-").upper()


def run_from(kind: type[Kind], args: argparse.Namespace) -> Kind:
    """A run of that kind, with the values that its flags were given."""
    names = [each.name for option in kind.options() for each in (option, *option.reading)]
    return kind(**{name: getattr(args, name) for name in names})
