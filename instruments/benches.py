"""Benches in the form that the runner takes: a function from a relay to its bench."""

import contextlib
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from hil.bench import Bench
from hil.relay import Relay
from hil.runner import BenchFor
from instruments.benchfile import load_bench
from instruments.wirelog import WireLog

__all__ = ["bench_file", "simulated"]

TYPICAL_SPREAD = 0.2  # of the tolerance: a data sheet bounds the worst relay, and most are far inside it


def bench_file(path: str | Path, *, wire_log: WireLog | None = None) -> BenchFor:
    """The instruments that a bench file names. `hil.runner.run` energises them without asking."""
    return lambda relay: contextlib.nullcontext(load_bench(path, relay, wire_log=wire_log))


def simulated(
    kind: str = "sim",
    *,
    actual: Mapping[str, Relay] | None = None,
    defects: Sequence[str] = (),
    habits: Sequence[str] = (),
    seed: int = 0,
    spread: float = TYPICAL_SPREAD,
    wire_log: WireLog | None = None,
) -> BenchFor:
    """A simulated bench, with `kind` as for --bench. `actual` is what a relay, by name, is really set to."""
    from instruments.sim.bench import SimulatedBench, parse_bench_text
    from instruments.sim.relay.habits import named_habits

    options = parse_bench_text(kind) | ({"habits": named_habits(habits)} if habits else {})

    @contextlib.contextmanager
    def bench_for(relay: Relay) -> Iterator[Bench]:
        own_seed = seed + zlib.crc32(relay.name.encode(errors="replace"))  # each relay has its own errors
        with SimulatedBench(
            relay,
            actual=(actual or {}).get(relay.name),
            seed=own_seed,
            defects=defects,
            spread=spread,
            wire_log=wire_log,
            **options,
        ) as sim:
            yield sim.bench

    return bench_for
