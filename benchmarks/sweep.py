"""A plan's sweep on the simulated bench, with one core and with all."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

from hil.parallel import core_count
from hil.plans import load_plan
from hil.runner import DryRun
from instruments.benches import simulated

RELAY = Path(__file__).parents[1] / "examples" / "relays" / "distance.toml"
PLAN = """format = 1
[[test]]
name = "faults"
profile = "fault"
set = { line = "8 ohm", duration = "0.5 s" }
sweep.type = ["AG", "BC", "BCG", "ABC"]
sweep.position = { from = "10 %", to = "130 %", count = 25 }
sweep.inception = ["0 deg", "45 deg", "90 deg", "135 deg"]
expect = "as-model"
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "sweep.toml")).write_text(PLAN, encoding="utf-8")
        plan, found = load_plan(path, RELAY), []
        DryRun(replace(plan, cases=plan.cases[:1]).job, simulated()).run()  # the imports
        for workers in (1, core_count()):
            began_s, began_cpu_s = time.perf_counter(), time.process_time()
            dry_run = DryRun(replace(plan, workers=workers).job, simulated())
            rehearsed_s = time.perf_counter()
            record = dry_run.run()
            print(
                f"{record.shot_count} shots, {workers} workers: the model {rehearsed_s - began_s:.1f} s, "
                f"the bench {time.perf_counter() - rehearsed_s:.1f} s; "
                f"{time.process_time() - began_cpu_s:.1f} s of CPU in the first process; {record.verdict}"
            )
            found.append((record.checks, record.relays[plan.relay.name].shots))
    print("The shots and checks are", "the same." if found[0] == found[1] else "NOT the same.")


if __name__ == "__main__":
    main()
