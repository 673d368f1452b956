"""Random programs in random layouts read back as the same stages, or are refused."""

import csv
import random
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import openpyxl
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from hil.errors import InputError
from hil.importers import ChoiceNeeded, load_settings

NAMES = ["Relay", "Feeder", "Device ID", "Circuit", "Relay name", "Customer"]
PICKUPS = ["Pickup", "Frequency", "Setpoint", "Trip frequency", "Freq. setting", "UF pickup", "Threshold"]
DELAYS = ["Delay", "Time", "Time delay", "Trip delay", "Timer", "TD"]
BLOCKS = ["UV block", "Voltage inhibit", "27 supervision", "Min. voltage"]
OURS = ["Approved", "Settings", "Shed", "Required", "Relay setting", "Load shedding"]
# The reader has no word for the last few, so it must ask.
THEIRS = ["As found", "Restore", "Measured", "Previous", "As left", "Alarm", "Proposed", "Neighbour", "Study"]


@dataclass
class Cell:
    value: object = None
    struck: bool = False
    mark: str = ""
    span: int = 1


def random_program(rng):
    """Each relay's stages: hertz, cycles and the block in per unit."""
    nominal_hz, blocked = rng.choice([50, 60]), rng.random() < 0.4
    style = rng.choice(["F{}", "Feeder {}", "12{}", "Mill Road {}", "R-{}A"])
    return nominal_hz, {
        style.format(number): [
            (
                nominal_hz - step / 20,
                rng.choice([3, 6, 12, 15, 60, 900]),
                rng.choice([0.5, 0.7]) if blocked else None,
            )
            for step in rng.sample(range(6, 50), rng.randint(1, 3))
        ]
        for number in range(1, rng.randint(2, 5))
    }


class Author:
    """Lays out one table, with one set of habits."""

    def __init__(self, rng, nominal_hz, is_book, blocked):
        self.rng, self.nominal_hz, self.is_book = rng, nominal_hz, is_book
        self.units = {"pickup": "Hz", "delay": rng.choice(["cycles", "s", "ms"])}
        self.units |= {"block": rng.choice(["%", "pu", "V", "V L-L"])} if blocked else {}
        self.order = rng.sample(list(self.units), len(self.units))
        self.unit_place = rng.choice(["header", "header", "row", "cell"])
        self.ditto = rng.choice([None, None, '"', "〃", "ditto", "''"])

    def headers(self, roles):
        return [
            (self.rng.choice({"pickup": PICKUPS, "delay": DELAYS, "block": BLOCKS}[role]), self.units[role])
            for role in roles
        ]

    def cells(self, stage, roles):
        if stage is None:
            return [Cell() for _ in roles]
        hz, cycles, block = stage
        scale = {
            "cycles": 1,
            "s": 1 / self.nominal_hz,
            "ms": 1000 / self.nominal_hz,
            "%": 100,
            "pu": 1,
            "V": 120,
            "V L-L": 207.846,
            "Hz": 1,
        }
        values = {"pickup": hz, "delay": cycles, "block": block}
        numbers = [(round(values[role] * scale[self.units[role]], 5), self.units[role]) for role in roles]
        return [
            Cell(
                f"{number:g} {unit}" if self.unit_place == "cell" else number,
                mark=self.rng.choice("12*") * (self.rng.random() < 0.05),
            )
            for number, unit in numbers
        ]

    def wrong(self):
        return self.nominal_hz - self.rng.choice([0.11, 0.22, 2.77]), self.rng.choice([7, 77]), 0.33

    def table(self, program):
        rng = self.rng
        wide = max(map(len, program.values())) if rng.random() < 0.35 else 0
        prefix = rng.choice(["Stage {}", "Step {}", "Level {}"])
        groups = [(prefix.format(n + 1), n, self.order) for n in range(wide)] or [
            (rng.choice([*OURS, ""]), 0, self.order)
        ]
        if rng.random() < 0.6:
            groups.insert(
                rng.randint(groups[0][0] == "", len(groups)), (rng.choice(THEIRS), None, ["pickup", "delay"])
            )
        has_model, stacked = rng.random() < 0.2, rng.random() < 0.6
        names = ["Feeder", "Relay"] if has_model else [rng.choice(NAMES)]
        top, middle, bottom = [Cell() for _ in names], [Cell(name) for name in names], [Cell() for _ in names]
        for label, _, roles in groups:
            for place, (header, unit) in enumerate(self.headers(roles)):
                top.append(Cell(label, span=len(roles)) if label and not place else Cell())
                header = header if stacked else f"{label} {header}".strip()
                middle.append(Cell(f"{header} ({unit})" if self.unit_place == "header" else header))
                bottom.append(Cell(unit))
        rows = [top] * stacked + [middle] + [bottom] * (self.unit_place == "row")
        above = []
        for name, stages in program.items():
            for number, some in enumerate([stages + [None] * wide] if wide else [[each] for each in stages]):
                row = [Cell(name), *[Cell("SEL-351S")] * has_model]
                for _, index, roles in groups:
                    row += self.cells(self.wrong() if index is None else some[index], roles)
                if self.is_book and rng.random() < 0.15:
                    old = [cell for _, _, roles in groups for cell in self.cells(self.wrong(), roles)]
                    above = [*row[: len(names)], *old]
                    rows.append([Cell(cell.value, struck=True) for cell in above])
                written = [
                    Cell(self.ditto)
                    if self.ditto and cell.value and above and cell.value == above[n].value
                    else cell
                    for n, cell in enumerate(row)
                ]
                if number and not self.ditto and rng.random() < 0.5:
                    written[0] = Cell()
                rows.append(written)
                above = row
        return rows


def random_sheet(rng, nominal_hz, program, is_book):
    blocked = next(iter(program.values()))[0][2] is not None
    rows = [[Cell("Underfrequency load shedding settings")], []][: rng.randint(0, 2)]
    parts = [("", program)]
    slow = {name: stages[1:] for name, stages in program.items() if stages[1:]}
    if slow and rng.random() < 0.3:
        parts = [
            ("Fast stages", {name: stages[:1] for name, stages in program.items()}),
            ("Slow stages", slow),
        ]
    if rng.random() < 0.2:
        others = {name: [(nominal_hz - 0.13, 77, 0.33)] for name in program}
        parts = [(title or "In force", part) for title, part in parts]
        parts.insert(rng.choice([0, len(parts)]), (rng.choice(THEIRS), others))
    for title, part in parts:
        rows += [[Cell(title)]] * bool(title) + Author(rng, nominal_hz, is_book, blocked).table(part) + [[]]
    rows += [[Cell("Note 1: breaker time is not included.")]] * rng.randint(0, 1)
    indent = rng.choice([0, 0, 1])
    return [[Cell()] * indent + row for row in rows]


def write_book(path, rows, rng):
    book, merging = openpyxl.Workbook(), rng.random() < 0.7
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            value = cell.value
            if cell.mark:
                value = CellRichText([str(value), TextBlock(InlineFont(vertAlign="superscript"), cell.mark)])
            if value is not None:
                book.active.cell(r, c, value).font = Font(strike=cell.struck)
            if merging and cell.span > 1:
                book.active.merge_cells(start_row=r, end_row=r, start_column=c, end_column=c + cell.span - 1)
    book.save(path)


def write_text(path, rows, rng):
    separator, point = rng.choice([(",", "."), (";", ","), ("\t", "."), ("\t", ",")])

    def text(cell):
        written = "" if cell.value is None else str(cell.value)
        raised = cell.mark.translate(str.maketrans("12", "¹²"))
        return (written.replace(".", point) if written[:1].isdigit() else written) + raised

    width = max(map(len, rows)) * rng.randint(0, 1)
    with path.open("w", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]), newline="") as file:
        csv.writer(file, delimiter=separator).writerows(
            [*map(text, row), *[""] * (width - len(row))] for row in rows
        )


def outcome(seed, folder):
    rng = random.Random(seed)
    (nominal_hz, program), is_book = random_program(rng), rng.random() < 0.3
    path = folder / f"sheet.{'xlsx' if is_book else 'csv'}"
    (write_book if is_book else write_text)(path, random_sheet(rng, nominal_hz, program, is_book), rng)
    try:
        return "same" if is_program(load_settings(path).relays, nominal_hz, program) else "misread"
    except InputError:
        answers = islice(answered(path, {}), 60)
        return "asked" if any(is_program(each, nominal_hz, program) for each in answers) else "refused"


def answered(path, options, depth=0):
    """What each way of answering the reader's questions gives."""
    try:
        yield load_settings(path, **options).relays
    except ChoiceNeeded as question:
        for choice in question.choices if depth < 5 else ():
            if (chosen := question.answered(choice, options)) != options:
                yield from answered(path, chosen, depth + 1)
    except InputError:
        yield ()


def is_program(relays, nominal_hz, program):
    found = {
        relay.name: [
            (
                round(each.pickup_hz, 4),
                round(each.delay.seconds(nominal_hz) * nominal_hz, 2),
                each.block_below and round(each.block_below.secondary(120) / 120, 3),
            )
            for each in relay.enabled_elements
        ]
        for relay in relays
    }
    wanted = {name: [(round(hz, 4), *rest) for hz, *rest in stages] for name, stages in program.items()}
    if len(wanted) == 1 and list(found) == ["sheet"]:  # one relay, whose name's column is not known
        wanted = {"sheet": next(iter(wanted.values()))}
    return found == wanted


def test_a_sheet_gives_its_own_stages_or_is_refused(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in range(250)}
    assert [seed for seed, each in outcomes.items() if each == "misread"] == []
    counts = Counter(outcomes.values())
    assert counts["same"] > 125  # refusing everything would pass too
    assert counts["refused"] < 25  # with no answer that gives the program
