"""The security map against every cell of its grid, played on the same simulated relay."""

import itertools
import math

from benchmarks.ufls import stage_relay
from hil.engine import Position, Shot
from hil.parallel import parallel_map
from hil.qualification import qualification_job
from hil.qualification.suites.security_map import DECAYS_S, SLOPES_HZ_PER_S, cell
from hil.runner import Job, run
from instruments.benches import simulated

DESIGNS = ("validated", "averaging", "solid-state")
GRID = list(itertools.product(range(len(SLOPES_HZ_PER_S)), range(len(DECAYS_S))))


def _bench(actual: str):
    return simulated(actual={"F1": stage_relay(design=actual)}, spread=0.5)


def mapped(modelled: str, actual: str) -> tuple[int, dict[tuple[int, int], bool]]:
    """The map's count of shots, and whether it says that each cell trips."""
    job = qualification_job(stage_relay(design=modelled), suites=["security-map"])
    relay_run = run(job, _bench(actual)).relays["F1"]
    shots = next(check.shots for check in relay_run.checks if check.name == "security map")
    figure = next(figure for figure in relay_run.figures if figure.title == "Security map")
    border_s = next((each.y for each in figure.series if each.label == "Border on the bench"), None)
    first_s = [first or math.inf for first in border_s or [None] * len(SLOPES_HZ_PER_S)]
    return len(shots), {(row, column): DECAYS_S[column] >= first_s[row] for row, column in GRID}


def played(actual: str, cells: list[tuple[int, int]] = GRID) -> dict[tuple[int, int], bool]:
    relay = stage_relay(design=actual)
    tripped = {}

    def every_cell(position: Position) -> None:
        for place in [] if position.dry_run else cells:
            tripped[place] = position.shoot(Shot("cell", cell(relay, *place), "UF1")).tripped

    run(Job("grid", [relay], every_cell), _bench(actual))
    return tripped


def _report(actual: str) -> list[str]:
    truth, lines = played(actual), []
    for modelled in DESIGNS:
        shots, cells = mapped(modelled, actual)
        agreeing = sum(cells[place] == truth[place] for place in GRID) / len(GRID)
        lines.append(
            f"relay {actual}, model {modelled}: {shots} shots, {shots / len(GRID):.1%} of the grid; "
            f"agrees in {agreeing:.1%} of cells, of which {sum(truth.values()) / len(GRID):.0%} trip"
        )
    return lines


def main() -> None:
    for lines in parallel_map(_report, DESIGNS, workers=len(DESIGNS)):
        print(*lines, sep="\n")


if __name__ == "__main__":
    main()
