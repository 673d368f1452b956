"""Runs as users start them: separate processes, real signals, real time and serial devices."""

import contextlib
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks import kills
from benchmarks.ufls import stage_relay
from hil.acceptance import acceptance_job
from hil.demo import example_program
from hil.record import read_record
from hil.runner import run
from hil.tomlfile import read_toml
from instruments.benchfile import make_bench, to_toml
from instruments.driver import Context
from instruments.sim.bench import SimulatedBench
from instruments.sim.faults import Faults
from tests.instruments.links.pty_bridge import needs_pty, pty_bridge

RELAY = Path(__file__).parents[3] / "examples" / "relays" / "ufls-stage.toml"
HIL = [sys.executable, "-m", "hil"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def wait_for(condition, process):
    while not condition():  # pytest-timeout bounds this
        assert process.poll() is None
        time.sleep(0.02)


@pytest.fixture
def served(tmp_path):
    bench = tmp_path / "bench.toml"
    with subprocess.Popen(
        [*HIL, "sim", "serve", RELAY, "--bench-out", bench], stdout=subprocess.DEVNULL
    ) as server:
        try:
            wait_for(bench.exists, server)
            yield bench
        finally:
            server.terminate()


def outputs(bench):
    """Asked of the generators over bare sockets, past our own drivers."""
    states = []
    for box in read_toml(bench)["source"]["box"]:
        _, host, port, _ = box["address"].split("::")
        with socket.create_connection((host, int(port))) as link, link.makefile("rb") as replies:
            for number in (1, 2):
                link.sendall(b"OUTP%d?\n" % number)
                states.append(int(replies.readline()))
    return states


def test_one_stage_in_real_time(served, tmp_path):
    out = tmp_path / "run"
    done = subprocess.run(
        [*HIL, "accept", RELAY, "--bench", served, "--out", out, "--repeats", "1"],
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads((out / "results.json").read_bytes())["simulated"] is True
    assert not any(outputs(served))


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_with_outputs_on(served, tmp_path, number):
    command = [*HIL, "accept", RELAY, "--bench", served, "--out", tmp_path / "run"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, encoding="utf-8"
    ) as process:
        wait_for(lambda: any(outputs(served)), process)
        process.send_signal(number)
        errors = process.communicate()[1]
    assert (process.returncode, errors) == (3, f"hil: Stopped by {number.name}.\n")
    assert not any(outputs(served))
    assert read_record(tmp_path / "run").end.status == "aborted"


@posix
@pytest.mark.parametrize("seed", [0, 1])
def test_sigkill_then_resume(seed):
    assert kills.trial(seed) == kills.unbroken()[0]


@needs_pty
@pytest.mark.parametrize("link", ["sel-351", "modbus-rtu"])
def test_acceptance_over_a_serial_device(link):
    @contextlib.contextmanager
    def bench_for(relay):
        with (
            SimulatedBench(relay, link=link, counter=False) as sim,
            pty_bridge(sim.tables["relay"]["address"]) as device,
        ):
            tables = sim.tables | {"relay": sim.tables["relay"] | {"address": device}}
            yield make_bench(tables, Context(sim.clock, relay), "bench")

    assert run(acceptance_job(example_program()[4:6]), bench_for).verdict == "pass"


@pytest.mark.parametrize(("answer", "status"), [("n\n", 4), ("", 2)])
def test_a_real_bench_asks_first(tmp_path, hil, monkeypatch, answer, status):
    with SimulatedBench(stage_relay(), faults=(faults := Faults())) as sim:
        (bench := tmp_path / "bench.toml").write_text(
            to_toml(sim.tables | {"simulated": False}), encoding="utf-8"
        )
        monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
        found, _, errors = hil("accept", RELAY, "--bench", bench, "--out", tmp_path / "run")
    assert (found, "Energise it?" in errors) == (status, True)
    assert not faults.messages
