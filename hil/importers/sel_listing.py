"""Settings as a relay prints them, in reply to SHO or at the end of an event file."""

import re

_NAME = r"(?:^|(?<=\s))(?=[0-9_]{0,16}[A-Z])([0-9A-Z_]{1,20}) {0,20}"
_OLD_NAME, _NEW_NAME = re.compile(_NAME + "="), re.compile(_NAME + ":=")


def listed_settings(text: str) -> dict[str, str]:
    """Several settings share a line, and a long one runs on, with or without an indent.

    A name that is printed twice with different values gets both, so it reads as neither.
    """
    entries: list[list[str]] = []
    new = running = adjacent = False
    for line in re.split(r"\r*\n|\r", text):
        if not line.strip():
            adjacent = False
            continue
        # After ":=", a bare "=" is a comparison, or part of a comment.
        new = ":=" in line or (new and running and (adjacent or line[0].isspace()))
        code, mark, comment = line.partition("#") if new else (line, "", "")
        before, *parts = (_NEW_NAME if new else _OLD_NAME).split(code)
        # Headings, unlike settings, have small letters.
        unindented = adjacent and not parts and code == code.upper()
        if running and before.strip() and (line[0].isspace() or unindented):
            entries[-1][1] += f" {before.strip()}"
        elif not parts:
            running = False
        entries += [[name, value.strip()] for name, value in zip(parts[::2], parts[1::2], strict=True)]
        if parts:
            running = not re.fullmatch(r"\d+\.\d+|OFF|[YN]", entries[-1][1])
        if mark and running:
            entries[-1][1] += f" #{comment.rstrip()}"
        adjacent = True
    values: dict[str, dict[str, None]] = {}
    for name, value in entries:
        values.setdefault(name, {})[value.strip()] = None
    return {name: " / ".join(each) for name, each in values.items()}
