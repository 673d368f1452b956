"""SEL compressed event reports put together from the manuals' layout, without the reader under test."""

import numpy as np


def line(*fields):
    body = "".join(f"{field}," for field in fields)
    return f'{body}"{sum(body.encode()) % 65536:04X}"'


def quoted(*labels):
    return line(*(f'"{label}"' for label in labels))


def report(
    analog, *, per_cycle=4, bits=None, scan=1, header=None, settings="CTR := 100  PTR := 100", trigger=2
):
    """`analog` holds each column as printed. `bits` holds (name, states), in the Relay Word's order."""
    count = len(next(iter(analog.values())))
    bits = list(bits or [("TRIP", np.zeros(count, bool))])
    bits += [("*", np.ones(count, bool))] * (-len(bits) % 8)
    rates = {"SAM/CYC_A": per_cycle, "SAM/CYC_D": per_cycle // scan, "NUM_OF_CYC": count / per_cycle}
    header = {"FREQ": 60, **rates, **(header or {})}
    lines = [
        *(quoted("FID"), quoted("FID=SEL-751-R100-V0-Z100100-D20300101")),
        *(quoted("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC"), line(3, 14, 2031, 8, 12, 45, 120)),
        *(quoted(*header), line(*header.values())),
        quoted(*analog, "TRIG", " ".join(name for name, _ in bits)),
    ]
    for n, row in enumerate(zip(*analog.values(), strict=True)):
        word = int("".join(str(int(states[n])) for _, states in bits), 2)
        digits = "" if n % scan else f'"{word:0{len(bits) // 4}X}"'
        lines.append(line(*(f"{value:.4f}" for value in row), ">" if n == trigger else " ", digits))
    if settings:
        lines += [quoted("SETTINGS"), quoted("\r\n" + settings.replace("\n", "\r\n") + "\r\n")]
    return "\r\n".join(lines) + "\r\n"


def phases(names, count, rms, per_cycle=4):
    """As a relay that tracks the frequency prints them: their peak is the rms value."""
    turns = np.arange(count) / per_cycle
    return {name: rms * np.cos(2 * np.pi * (turns - n / 3) + 0.3) for n, name in enumerate(names)}


def save(folder, text, name="event.cev"):
    (folder / name).write_bytes(text.encode())
    return folder / name
