"""The closed loop in real time: eight relays on a served bench for 60 s, and how late the loop is.

Each run is a pair of processes, `hil sim serve --together` and `hil island`. No trip may be late.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.served import served

SHEET = Path(__file__).parents[1] / "examples" / "ufls-program.csv"
# Without a governor, this takes all the fast stages and then slow ones, so trips come all through the run.
CASE = ("--imbalance", "35%", "--no-governor")


def _on_time(kind: str, out: Path, flags: list[str]) -> bool:
    with served(SHEET, "--together", "--bench", f"sim:{kind}") as bench_file:
        command = ["-m", "hil", "island", SHEET, "--bench", bench_file, *CASE, *flags, "--out", out, "--json"]
        done = subprocess.run([sys.executable, *map(str, command)], capture_output=True, encoding="utf-8")
    study = json.loads(done.stdout or "{}")
    if not study.get("cases"):
        print(f"{kind}: FAILED. {done.stderr.strip()}")
        return False
    [case] = study["cases"]
    lateness, trips = case["lateness"], case["trips"]
    late = sum(trip["late"] for trip in trips)
    median_ms, worst_ms, breaker_ms = (1000 * lateness[x] for x in ("median_s", "worst_s", "breaker_s"))
    trips_ms = ", ".join(f"{1000 * trip['lateness_s']:.0f}" for trip in trips)
    print(
        f"{kind}, {len(study['on_bench'])} relays: lateness {median_ms:.1f} ms median, "
        f"{worst_ms:.1f} ms worst, against a breaker of {breaker_ms:.1f} ms\n"
        f"    {late} of {len(trips)} trips late; they took {trips_ms} ms\n"
        f"    lowest {case['lowest_hz']:.3f} Hz, uncertain by {1000 * case['uncertainty_hz']:.0f} mHz; "
        f"with ideal relays {case['ideal_lowest_hz']:.3f} Hz",
        flush=True,
    )
    if flaw := case["void"] or case["cut_short"]:
        print(f"    FAILED: {flaw}")
    return bool(trips) and not (late or flaw)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.closed_loop", description=__doc__, epilog="Other flags go to hil island."
    )
    parser.add_argument("--bench", nargs="+", default=["digital", "omicron"], metavar="KIND")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the runs here")
    args, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["HIL_STATE_DIR"] = folder
        on_time = [_on_time(kind, (args.out or Path(folder)) / kind, flags) for kind in args.bench]
    return int(not all(on_time))


if __name__ == "__main__":
    sys.exit(main())
