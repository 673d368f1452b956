"""The kinds of bench, as `--bench sim:WORDS` and `hil bench init --kind WORDS` name them."""

from typing import Any, NamedTuple

from hil.errors import InputError


class Kind(NamedTuple):
    own_timer: bool = False  # so the bench needs no counter
    link: str | None = "sel-351"  # unless the words name another
    inputs: int = 0  # of its own timer, for contacts


SOURCES = {
    "keysight": Kind(),
    "ametek": Kind(),
    "megger": Kind(own_timer=True, inputs=1),
    "omicron": Kind(own_timer=True, inputs=10),
    "digital": Kind(own_timer=True, link=None),
}
LINKS = ("sel-351", "sel-751", "modbus-tcp", "modbus-rtu")

_WORDS: dict[str, tuple[str, object]] = {
    **{name: ("source", name) for name in SOURCES},
    **{name: ("link", name) for name in LINKS},
    "no-link": ("link", None),
    "no-counter": ("counter", False),
}


def parse_kind(words: str) -> dict[str, Any]:
    """The keywords `source`, `link` and `counter`, from a text such as "modbus-rtu,no-counter"."""
    keywords: dict[str, Any] = {}
    for word in filter(None, (word.strip().lower() for word in words.split(","))):
        if word not in _WORDS:
            raise InputError(f"{word!r} is not a kind of bench; use {', '.join(_WORDS)}")
        key, value = _WORDS[word]
        if keywords.setdefault(key, value) != value:
            raise InputError(f"{words!r} names more than one {key}; choose one")
    kind = SOURCES[keywords.get("source", "keysight")]
    if kind.link != Kind().link:
        keywords.setdefault("link", kind.link)
    if not (kind.own_timer or keywords.get("counter", True) or keywords.get("link", True)):
        raise InputError("with no counter and no link, nothing could see the relay trip; keep one of them")
    return keywords
