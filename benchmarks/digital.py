"""The digital bench: its timing over a veth pair, and its verdicts when the computer stalls.

python -m benchmarks.digital [timing | stalls]
"""

import contextlib
import multiprocessing
import random
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np

from benchmarks.ufls import Benches, stage_relay
from benchmarks.veth import BENCH_END, RELAY_END, in_namespace, insist_on_namespace
from hil.acceptance import acceptance_job
from hil.clock import RealClock
from hil.record.entries import Check
from hil.runner import run
from hil.verdict import Verdict
from instruments.benchfile import make_bench
from instruments.driver import Context
from instruments.iec61850.port import SENDING_ONLY, RawPort
from instruments.iec61850.system import raise_priority
from instruments.sim.digital.stalls import Stalls
from profiles.program import Program
from profiles.substation.frames import SAMPLED_VALUES, Header
from profiles.substation.goose import Goose

RATE_HZ = 4800
ANSWER_S = 0.05
SCATTER_S = 0.5 / 60  # two scans of the simulated relay
TABLES = {
    "limits": {"voltage": "150 V"},
    "source": {
        "driver": "sampled-values", "interface": BENCH_END, "sv_id": "BENCHMARKMU01", "app_id": 0x4000,
        "mac": "01-0C-CD-04-00-00", "sample_rate": f"{RATE_HZ} Hz", "pt_ratio": 600, "ct_ratio": 240,
        "recovery": "0 s", "listen": "0.1 s",
    },
    "timer": {"driver": "goose", "gocb_ref": "FAR/LLN0$GO$Trip", "conf_rev": 1, "trip": 1},
}  # fmt: skip
RELAYS = {
    "healthy": stage_relay(),
    "pickup low": stage_relay(59.07),
    "slow": stage_relay(delay="12 cycles"),
    "fast": stage_relay(delay="2 cycles"),
    "no block": stage_relay(block_below=None),
}


def far_end(pipe: Connection) -> None:
    """Keeps each frame's arrival and count. It trips `ANSWER_S` after the arrival of the first current.

    It finds both in the bytes by hand, and knows nothing of the sender's times.
    """
    raise_priority(20)
    samples, out = RawPort(RELAY_END, SAMPLED_VALUES), RawPort(RELAY_END, SENDING_ONLY)
    header = Header(bytes.fromhex("010CCD010001"), b"\2\0\0\0\0\2", 1)
    message = Goose(header, "FAR/LLN0$GO$Trip", 5000, "", "", 0, 1, 0, 1, [False])
    arrivals, flowing, beat_s = [], False, 0.0
    while not pipe.poll(0.01):
        for stamp_s, frame in samples.receive():
            at = frame.index(b"MU01\x82\x02") + 6
            arrivals.append((stamp_s, int.from_bytes(frame[at : at + 2])))
            if flowing != any(frame[-64:-60] + frame[-56:-52]):
                flowing = not flowing
                message = replace(message, st_num=message.st_num + 1, sq_num=0, values=[flowing])
                answer = message.encode()
                time.sleep(max(0.0, stamp_s + ANSWER_S - time.time()))
                out.send(answer)
        if time.time() > beat_s:
            message, beat_s = replace(message, sq_num=message.sq_num + 1), time.time() + 0.05
            out.send(message.encode())
    pipe.send(arrivals)


@contextlib.contextmanager
def opened(tables: dict):
    """The bench, and a list that gets the far end's arrivals once the bench is closed."""
    insist_on_namespace()
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=far_end, args=(theirs,), daemon=True)
    process.start()
    bench, arrivals = make_bench(tables, Context(RealClock()), "the benchmark"), []
    with contextlib.closing(bench.source), contextlib.closing(bench.timer):
        bench.source.open()
        bench.timer.open()
        yield bench, arrivals
    time.sleep(0.1)
    ours.send(None)
    arrivals += ours.recv()
    process.join()


def stream(duration_s: float) -> None:
    with opened(TABLES) as (bench, arrivals):
        source = bench.source
        source.load(Program.steady(duration_s, 60, 120))
        before_s = source.statistics()["cpu_s"] + time.process_time()
        zero_s = source.start()[0]
        while (left_s := zero_s + duration_s + 0.5 - bench.clock.now_s()) > 0:
            bench.clock.sleep(min(left_s, 0.05))  # as often as a run ever looks
            bench.timer.edges()
        statistics, shot = source.statistics(), source.latest
        share = (statistics["cpu_s"] + time.process_time() - before_s) / (duration_s + 0.5)
        own_s = source.delivery().lateness_s
    stamps_s, counts = np.array(arrivals).T
    late_s = (stamps_s % 1 - counts / RATE_HZ + 0.1) % 1 - 0.1
    numbers = np.rint((stamps_s - late_s) * RATE_HZ) - shot.first_sample
    wanted = (numbers >= 0) & (numbers < round(duration_s * RATE_HZ))
    late_us, count = 1e6 * late_s[wanted], round(duration_s * RATE_HZ)
    print(f"{duration_s:g} s, {count:,} frames; lost: {count - len(np.unique(numbers[wanted]))}")
    print(
        f"lateness by the far end's stamps: median {np.median(late_us):.0f} µs, 99.9 % "
        f"{np.quantile(late_us, 0.999):.0f} µs, worst {late_us.max():.0f} µs (the sender's own measure: "
        f"median {statistics['median_us']} µs, worst {1e6 * own_s:.0f} µs)"
    )
    print(f"CPU of run and sender: {share:.0%} of a core; real-time priority: {statistics['real_time']}")


def trip_times(shots: int) -> None:
    rng, errors_s, covered = random.Random(0), [], 0
    tables = TABLES | {"limits": {"voltage": "150 V", "current": "5 A", "i2t_a2s": 100}}
    with opened(tables) as (bench, _):
        source, timer = bench.source, bench.timer
        while len(errors_s) < shots:
            step = Program.steady(rng.uniform(0.1, 0.12), 60, 120).mark().step(0.1, amps=1)
            source.hold(Program.steady(5, 60, 120))
            source.load(step)
            timer.arm(1.0)
            source.start()
            time_s, delivery = timer.read(), source.delivery()
            if not delivery.flaw:
                errors_s.append(abs(time_s - step.event_s - ANSWER_S))
                covered += errors_s[-1] <= timer.uncertainty_s + source.accuracy.start_s + delivery.lateness_s
            bench.clock.sleep(0.1)
    print(
        f"trip-time error in {shots} shots, the far end's own lateness included: median "
        f"{1000 * np.median(errors_s):.2f} ms, worst {1000 * max(errors_s):.2f} ms; {covered} lie within "
        "their stated uncertainty"
    )


def stalled_run(seed: int, **source_keys: str) -> tuple[int, Verdict, list[str]]:
    """How many stalls touched a shot, the verdict, and each verdict that the stalls turned over."""
    name, link = list(RELAYS)[seed % len(RELAYS)], (None, "sel-351")[seed % 2]
    touched, records = [], []
    for stalls in (Stalls(), Stalls(seed=seed, per_shot=0.5)):
        options = {"stalls": stalls, "source": source_keys}
        benches = Benches(actual=RELAYS[name], seed=seed, source="digital", link=link, options=options)

        @contextlib.contextmanager
        def counting(relay, benches=benches):
            with benches(relay) as bench:
                measure = bench.source.delivery

                def delivery():
                    found = measure()
                    touched.append(found.lateness_s > 4e-4)
                    return found

                bench.source.delivery = delivery
                yield bench

        records.append(run(acceptance_job([RELAYS["healthy"]]), counting))
    right = {check.name: check for check in records[0].checks}
    wrong = [each.name for each in records[1].checks if _turned(each, right.get(each.name))]
    wrong += ["the run"] * (records[1].verdict == (Verdict.FAIL if name == "healthy" else Verdict.PASS))
    return sum(touched), records[1].verdict, wrong


def _turned(check: Check, right: Check | None) -> bool:
    """A relay that lies on a time limit may fall on either side, by its own scatter from shot to shot."""
    if right is None or {check.verdict, right.verdict} != {Verdict.PASS, Verdict.FAIL}:
        return False
    timed = check.quantity == "operate_s" and None not in (check.measured, right.measured)
    return not (timed and abs(check.measured - right.measured) < SCATTER_S)


def stalls(wanted: int, **source_keys: str) -> None:
    count, verdicts, false = 0, Counter(), {}
    while count < wanted:
        touched, verdict, wrong = stalled_run(seed := verdicts.total(), **source_keys)
        count, false = count + touched, false | ({seed: wrong} if wrong else {})
        verdicts[verdict.value] += 1
    print(f"  {count} stalls in {verdicts.total()} runs, {dict(verdicts)}")
    print(f"  runs with a false verdict, of the run or of any check: {len(false)} {false or ''}")


def main() -> None:
    parts = sys.argv[1:] or ["timing", "stalls"]
    if parts == ["inside"]:
        stream(30.0)
        trip_times(100)
    if "timing" in parts:
        if sys.platform == "linux":
            subprocess.run(in_namespace(sys.executable, "-m", "benchmarks.digital", "inside"), check=True)
        else:
            print("The timing needs a Linux network namespace.")
    if "stalls" in parts:
        print("Stalls of 0.5 to 200 ms inside shots, on sim:digital:", flush=True)
        stalls(1000)
        print("The same, with voiding switched off, to show that they matter:", flush=True)
        stalls(300, max_delay="100 s")


if __name__ == "__main__":
    main()
