"""The one place where users' files become text."""

import codecs
import re
import stat
from pathlib import Path

from profiles.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PADDING = "\x1a\x00"  # DOS end-of-file marks, and the fill of a block transfer


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """Read a whole file, or say why not."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder; name a file in it")
        if status.st_size <= most_bytes:
            with path.open("rb") as file:
                # A pipe or a device states no size.
                data = file.read() if stat.S_ISREG(status.st_mode) else file.read(most_bytes + 1)
            if len(data) <= most_bytes:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(
        f"{path}: larger than the limit of {most_bytes / 1e6:g} MB for such a file; "
        "check that it is the right one, or cut it down"
    )


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> str:
    return decode(read_bytes(path, most_bytes), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Text whose lines end in a line feed, with no byte-order mark and no padding at its end."""
    try:
        text = data.decode(encoding) if encoding else _decode_detected(data)
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding; name one such as cp1252 or gbk") from None
    except UnicodeError:
        raise InputError(f"{path}: is not {encoding} text; name another encoding, or none") from None
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    end = len(text.rstrip(_PADDING + "\n"))
    text = text[:end] + "\n" * ("\n" in text[end:])
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file; check that it is the right one")
    return text


def _decode_detected(data: bytes) -> str:
    encoding = detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            return data.decode(encoding, errors="replace")
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
    return data.decode("utf-8", errors="surrogateescape").translate(strays)


def detect_encoding(data: bytes) -> str:
    """What the bytes declare or prove, or else the likeliest legacy code page.

    The code pages agree on digits and Latin letters, so a wrong guess can only garble a name.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\x00")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii():
        return "utf-8"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 that an old editor has put a few bytes into is still UTF-8.
        beyond_ascii = re.findall(r"[^\x00-\x7f]", data[:1_000_000].decode("utf-8", errors="replace"))
        usual = re.findall(r"[\xc0-\u017f\u0400-\u045f\u2010-\u2122\u3000-\u9fff]", "".join(beyond_ascii))
        if len(usual) <= 0.75 * len(beyond_ascii):
            return _legacy_code_page(data)
    return "utf-8"


def _legacy_code_page(data: bytes) -> str:
    # General detectors are misled by tables, which are nearly all digits: judge the words alone.
    words = [word for word in re.split(rb"[\x00-\x3f]+", data[:1_000_000]) if not word.isascii()]
    sample = b" ".join(list(dict.fromkeys(words))[:500])[:20_000]
    return max(_PLAUSIBLE, key=lambda encoding: _plausibility(sample, encoding))


_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_CENTRAL = "áäąčćďéěęíłľńňóöőřśšşťţúůüűýźżžăâî"
_SIGNS = "°±µ²³§€£©®×–—‘’“”«»…\xa0"


def _accented(letters: str) -> str:
    """One or two accented letters that touch a plain one in a fitting case, or a common sign."""
    lower, upper = f"[{letters}]", f"[{letters.replace('ß', '').upper()}]"
    return (
        rf"(?<=[A-Za-z]){lower}{{1,3}}(?![^\W\d_a-z])|(?<![^\W\d_]){lower}{{1,2}}(?=[a-z])"
        rf"|(?<=[A-Z]){upper}{{1,2}}(?![^\W\d_A-Z])|(?<![^\W\d_]){upper}{lower}?(?=[A-Za-z])"
        rf"|(?<![^\x00-\x7f])[{_SIGNS}à](?![^\x00-\x7f])"
    )


_CYRILLIC = r"(?<![^\W\d_IUV])(?![ъыьЪЫЬ])(?:[А-ЯЁІЇЄ]*[а-яёіїє]+|[А-ЯЁІЇЄ]+)(?![^\W\d_])|№"
# What ordinary words look like in each code page. Ties go to the earlier one.
_PLAUSIBLE = {
    "cp1252": _accented(_WESTERN),
    "cp1251": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1250": _accented(_CENTRAL),
    "cp850": _accented(_WESTERN),
    "mac-roman": _accented(_WESTERN),
    "gbk": r"[\u4e00-\u9fff\u3000-\u303f\uff01-\uff5e]+",
    "cp932": r"[\u4e00-\u9fff\u3000-\u30ff\uff01-\uff5e]+",
}
_COMMON_IDEOGRAPHS = {"gbk": ("gb2312", 0xD7), "cp932": ("cp932", 0x98)}  # and their last lead byte


def _plausibility(sample: bytes, encoding: str) -> float:
    """The share of the characters beyond ASCII that stand in ordinary-looking words."""
    text = sample.decode(encoding, errors="replace")
    found = [char for char in "".join(re.findall(_PLAUSIBLE[encoding], text)) if not char.isascii()]
    if encoding in _COMMON_IDEOGRAPHS:
        standard, last = _COMMON_IDEOGRAPHS[encoding]
        found = [char for char in found if 0x80 < char.encode(standard, errors="replace")[0] <= last]
    return len(found) / max(1, sum(not char.isascii() for char in text))
