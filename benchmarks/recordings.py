"""What a table costs to read as it grows, and to refuse when it is past a limit."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.process import cost

RELAY = Path(__file__).parents[1] / "examples" / "relays" / "ufls-stage.toml"
_COMMAND = "import sys, time; from hil.cli.main import main; print(main(sys.argv[1:]), time.process_time())"


def _table(rows: int, columns: int) -> Iterator[str]:
    yield ",".join(["time_s", "frequency_hz", *(f"c{n}" for n in range(columns - 2))]) + "\n"
    rest = ",60.01" + ",1.5" * (columns - 2) + "\n"
    yield from (f"{n / 100}{rest}" for n in range(rows))


def _month() -> Iterator[str]:
    yield "dtm,f\n"
    for day in range(1, 32):
        for second in range(86_400):
            yield f"2019-08-{day:02} {second // 3600:02}:{second // 60 % 60:02}:{second % 60:02},60.012\n"


def _run(lines: Iterable[str], status: int, *command: object) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "table.csv")).open("w", encoding="utf-8") as file:
            file.writelines(lines)
        spent = cost("-c", _COMMAND, *(command or ["inspect"]), path, "--json")
    found, seconds = spent.printed.split()[-2:]
    if int(found) != status:
        raise RuntimeError(spent.printed)
    return float(seconds), spent.peak_mb


def main() -> None:
    start_s = _run(_table(10, 2), 0)[0]
    print(f"start-up: {start_s:.2f} s")
    for rows, columns in ((100_000, 2), (400_000, 2), (1000, 500), (1000, 2000)):
        seconds, peak_mb = _run(_table(rows, columns), 0)
        each_us = (seconds - start_s) / (rows * columns) * 1e6
        print(f"{rows:,} x {columns:,} read: {seconds:.1f} s, {peak_mb:.0f} MB, {each_us:.1f} us a cell")
    for name, lines, command in (
        ("3,000,100 x 2", _table(3_000_100, 2), ()),
        ("20,000 x 2,000", _table(20_000, 2000), ()),
        ("a month at 1 s", _month(), ("predict", "--relay", RELAY)),
    ):
        print("{} refused: {:.1f} s, {:.0f} MB".format(name, *_run(lines, 2, *command)))


if __name__ == "__main__":
    main()
