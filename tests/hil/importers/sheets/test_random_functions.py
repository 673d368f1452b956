"""Random relays with stages of every type, restoration and supervision read back the same, or are refused."""

import random
from collections import Counter
from itertools import accumulate, islice

from hil.errors import InputError
from hil.importers import load_settings
from tests.hil.importers.sheets.test_random_layouts import Cell, answered, write_book, write_text

NAMES = {
    "27": ["UV{}", "27-{}", "Undervoltage {}", "U/V stage {}", "27P{}"],
    "59": ["OV{}", "59-{}", "Overvoltage {}", "O/V stage {}", "59P{}"],
    "81U": ["UF{}", "81U-{}", "Underfrequency {}", "U/F stage {}", "81U{}"],
    "81O": ["OF{}", "81O-{}", "Overfrequency {}", "O/F stage {}", "81O{}"],
    "81R": ["ROCOF", "81R", "Rate of change of frequency", "RoCoF", "df/dt"],
    "78": ["Vector shift", "78", "Vector surge", "VS", "78VS"],
}
# The reader has no word for the last of each.
FUNCTIONS = ["Function", "Element", "ANSI", "Type", "Protection function", "Device no.", "Schutz"]
SETTINGS = ["Setting", "Pickup", "Setpoint", "Trip setting", "Threshold", "Grenze"]
DELAYS = ["Delay", "Clearing time", "Time delay", "Time", "Trip delay"]
# The headers of each further column, and its unit.
FURTHER = {
    "restore": (["Restore", "Restoration frequency", "Reset frequency", "Reconnect at", "Back on"], "Hz"),
    "restore_delay": (["Restore delay", "Restoration time", "Reset delay"], "min"),
    "current": (["Min. current", "Current supervision", "Undercurrent block", "Amp check level"], "A"),
    "power": (["Reverse power block", "Directional supervision"], ""),
    "slope": (["ROCOF block", "df/dt inhibit", "Max. df/dt"], "Hz/s"),
}


def random_relays(rng, hz):
    """Each relay has the same functions. A stage is its type, number, pickup, delay and further values."""
    types = rng.choice([["27"], ["81U"], ["27", "59"], ["27", "81U"], list(NAMES)[:4], list(NAMES)])
    functions = [
        (kind, n) for kind in types for n in range(1, 2 if kind in ("81R", "78") else rng.randint(2, 3))
    ]
    further = [
        key for key in ("restore", "current", "power", "slope") if "81U" in types and rng.random() < 0.4
    ]
    further += ["restore_delay"] * ("restore" in further)

    def stage(kind, number):
        step = rng.randint(2, 11)
        pickup = {"27": 1 - step / 20, "59": 1 + step / 40, "81U": hz - step / 5, "81O": hz + step / 5}
        values = {"restore": hz + rng.choice([-0.05, 0.5]), "restore_delay": rng.choice([0.5, 30])}
        values |= {"current": step / 10, "power": rng.choice(["Yes", "No"]), "slope": step}
        delay_s = 0 if kind == "78" else rng.choice([0.16, 2, 10, 60, 300])
        level = round((pickup | {"81R": step / 4, "78": step * 2})[kind], 4)
        return kind, number, level, delay_s, {key: values[key] for key in further if kind == "81U"}

    return {f"R{n}": [stage(*each) for each in functions] for n in range(1, rng.randint(2, 4))}, further


def random_rows(rng, hz, relays, further):
    style, volts = rng.randrange(5), rng.choice(["pu", "%", "V"])
    time_unit, setting, delay = rng.choice(["s", "ms"]), rng.choice(SETTINGS), rng.choice(DELAYS)
    headers = {key: rng.choice(FURTHER[key][0]) for key in further}
    headers = {key: text + f" ({FURTHER[key][1]})" * bool(FURTHER[key][1]) for key, text in headers.items()}

    def written(stage):
        kind, number, level, delay_s, values = stage
        unit = {"27": volts, "59": volts, "81R": "Hz/s", "78": "deg"}.get(kind, "Hz")
        level = round(level * {"%": 100, "V": 120}.get(unit, 1), 4)
        time = delay_s * (1000 if time_unit == "ms" else 1) or rng.choice([None, "-"])
        return NAMES[kind][style].format(number), level, unit, time, [values.get(key) for key in further]

    rows = [[f"Interconnection protection, {hz} Hz"], []]
    if rng.random() < 0.4:  # a row for each relay
        labels, header, body = (
            [None, None],
            ["Relay", "Serial no."],
            {name: [name, "0042"] for name in relays},
        )
        for stages in zip(*relays.values(), strict=True):
            name, _, unit, _, _ = written(stages[0])
            own = [
                f"{setting} ({unit})",
                f"{delay} ({time_unit})",
                *(headers.values() if stages[0][4] else ()),
            ]
            labels, header = labels + [name] + [None] * (len(own) - 1), header + own
            for row, stage in zip(body.values(), stages, strict=True):
                _, level, _, time, values = written(stage)
                row += [level, time, *(values if stage[4] else ())]
        if rng.random() < 0.5:
            return [*rows, labels, header, *body.values()]
        over = accumulate(labels, lambda last, label: label or last)
        joined = [f"{label or ''} {text}".strip() for label, text in zip(over, header, strict=True)]
        return [*rows, joined, *body.values()]
    unit_place = rng.choice(["cell", "column", "nowhere"])
    header = ["Relay", "Serial no.", rng.choice(FUNCTIONS), setting, *["Unit"] * (unit_place == "column")]
    rows.append([*header, f"{delay} ({time_unit})", *headers.values()])
    for relay, stages in relays.items():
        for stage in rng.sample(stages, len(stages)):
            name, level, unit, time, values = written(stage)
            pickup = {"cell": [f"{level:g} {unit}"], "column": [level, unit], "nowhere": [level]}[unit_place]
            rows.append([relay, "0042", name, *pickup, time, *values])
    return rows


def as_found(element, relay):
    pickup = element.operating_quantity(relay).pickup / (120 if element.type in ("27", "59") else 1)
    values = {}
    if element.type in ("81U", "81O"):
        values = {
            "restore": element.restore_hz,
            "restore_delay": element.restore_delay.value / 60,
            "current": element.block_below_current and element.block_below_current.value,
            "power": element.block_reverse_power and "Yes",
            "slope": element.block_above_rocof_hz_per_s,
        }
    return (element.type, round(pickup, 4), element.delay.value), {k: v for k, v in values.items() if v}


def compared(found, hz, relays):
    """ "same", "less" if only further values are missing, or "misread"."""
    if [(each.name, each.nominal_hz, each.asset.serial) for each in found] != [
        (n, hz, "0042") for n in relays
    ]:
        return "misread"
    result = "same"
    for relay in found:
        wanted = [((kind, level, delay_s), values) for kind, _, level, delay_s, values in relays[relay.name]]
        stages = [as_found(each, relay) for each in relay.elements]
        if sorted(main for main, _ in stages) != sorted(main for main, _ in wanted):
            return "misread"
        for main, values in stages:
            approved = [{k: v for k, v in each.items() if v != "No"} for key, each in wanted if key == main]
            if not any(values.items() <= each.items() for each in approved):
                return "misread"
            result = result if values in approved else "less"
    return result


def outcome(seed, folder):
    rng = random.Random(seed)
    hz, is_book = rng.choice([50, 60]), rng.random() < 0.2
    relays, further = random_relays(rng, hz)
    rows = [[Cell(each) for each in row] for row in random_rows(rng, hz, relays, further)]
    path = folder / f"sheet.{'xlsx' if is_book else 'csv'}"
    (write_book if is_book else write_text)(path, rows, rng)
    try:
        imported = load_settings(path)
    except InputError:
        answers = islice(answered(path, {}), 60)
        return "asked" if any(compared(each, hz, relays) != "misread" for each in answers) else "refused"
    result = compared(imported.relays, hz, relays)
    warnings = ["NOT READ", "block_below=none", *["could bear on a setting"] * (result == "less")]
    if result != "same":
        return "warned" if any(each in note for each in warnings for note in imported.notes) else "misread"
    return result


def test_a_sheet_gives_its_own_stages_or_is_refused(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in range(200)}
    assert [seed for seed, each in outcomes.items() if each == "misread"] == []
    counts = Counter(outcomes.values())
    assert counts["same"] > 100  # refusing everything would pass too
    assert counts["refused"] + counts["warned"] < 30
