"""Real frames in real time, on a veth pair in a namespace that each test makes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.veth import in_namespace

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a Linux network namespace")

# Its tolerances take in the 40 ms of lateness that the bench allows; a later shot is repeated.
RELAY = """\
nominal_hz = 60
tolerance = { frequency_start = "14 cycles", frequency_start_min = "0 s", contact = "0.1 s" }
element = [{ name = "UF1", type = "81U", pickup = "59.1 Hz", delay = "6 cycles" }]
"""


@pytest.fixture
def on_veth(need_program):
    need_program("unshare"), need_program("ip")
    if (tried := subprocess.run(in_namespace("true"), capture_output=True, text=True)).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no network namespace: {tried.stderr}")

    def run(*arguments, before=()):
        command = in_namespace(
            *before, sys.executable, "-m", "tests.instruments.iec61850.on_veth", *arguments
        )
        done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def test_packet_sockets_and_libpcap_send_filter_and_stamp(on_veth, need_program):
    need_program("tshark")  # which brings libpcap
    on_veth("ports")


def test_missing_rights_get_a_message_that_names_the_mend(on_veth, need_program):
    on_veth("without_rights", before=(need_program("setpriv"), "--bounding-set=-net_raw"))


def test_a_rival_is_refused_and_the_stream_ends_even_if_the_run_is_killed(on_veth):
    on_veth("safety")


def test_a_real_stall_is_measured_and_a_dead_sender_is_an_error(on_veth):
    on_veth("timing")


@pytest.mark.timeout(400)
def test_an_acceptance_in_real_time(on_veth, tmp_path):
    (tmp_path / "relay.toml").write_text(RELAY)
    on_veth("acceptance", tmp_path)
    results = json.loads((tmp_path / "run" / "results.json").read_text())
    assert (results["verdict"], results["simulated"]) == ("pass", True)
    pickups_hz = [each["measured"] for each in results["checks"] if each["quantity"] == "pickup_hz"]
    assert pickups_hz == pytest.approx([59.1] * len(pickups_hz), abs=0.01)
    assert any(each["quantity"] == "operate_s" for each in results["checks"])
    assert any("GOOSE was timed" in sentence for sentence in results["not_tested"])
