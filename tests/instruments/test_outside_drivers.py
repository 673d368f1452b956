"""Drivers from other packages, found through their entry points. The first is the manual's own example."""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from hil.acceptance import acceptance_job
from hil.clock import VirtualClock
from hil.console import benches
from hil.errors import InputError
from hil.relay import load_relay
from hil.runner import run
from instruments.benchfile import make_bench
from instruments.driver import Context, drivers
from instruments.setup.kinds import instruments, short_names
from instruments.setup.wiring import wiring
from instruments.sim.bench import SimulatedBench, parse_bench_text
from instruments.wirelog import WireLog
from tests.hil.console.conftest import Client

ROOT = Path(__file__).parents[2]
STAGE = "examples/relays/ufls-stage.toml"


def blocks(language):
    page = (ROOT / "docs" / "adding-a-driver.md").read_text(encoding="utf-8")
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package out as pip does, in a folder that is on the path for one test."""
    site, installed = tmp_path / "site-packages", []
    shutil.copytree(ROOT / "examples" / "relays", tmp_path / "examples" / "relays")
    monkeypatch.chdir(tmp_path)

    def forget():
        drivers.cache_clear()
        instruments.cache_clear()

    def install(groups, **modules):
        (info := site / "outside-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outside\nVersion: 1.0\n")
        with (info / "entry_points.txt").open("w") as file:
            for group, points in groups.items():
                print(f"[{group}]", *(f"{name} = {to}" for name, to in points.items()), sep="\n", file=file)
        for name, code in modules.items():
            (site / f"{name}.py").write_text(code, encoding="utf-8")
            installed.append(name)
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(ROOT))
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        forget()

    yield install
    for name in installed:
        sys.modules.pop(name, None)
    forget()


@pytest.fixture
def acme(install):
    driver, simulator, _ = blocks("python")
    install(
        tomllib.loads(blocks("toml")[0])["project"]["entry-points"],
        acme_timer=driver,
        acme_simulator=simulator,
    )


def test_the_manuals_commands_pass_a_sound_relay_and_fail_a_faulty_one(acme, hil):
    for line in "".join(blocks("sh")).splitlines():
        status, printed, errors = hil(*shlex.split(line, comments=True)[1:])
        assert status == int(line.partition("# exits")[2] or 0), line + printed + errors
    for folder, verdict in (("sound", "pass"), ("faulty", "fail")):
        results = json.loads(Path("runs", folder, "results.json").read_text(encoding="utf-8"))
        assert (results["verdict"], results["simulated"]) == (verdict, True)
        assert '"ACME"' in Path("runs", folder, "record.jsonl").read_text(encoding="utf-8")


@pytest.mark.parametrize(("defects", "verdict"), [((), "pass"), (("slow-timer",), "fail")])
def test_the_timer_of_a_file_from_its_template_decides_an_acceptance(acme, hil, defects, verdict):
    """With no link, only the Acme can see the relay trip."""
    assert hil("bench", "init", "--kind", "acme,no-link")[0] == 0
    text = Path("bench.toml").read_text(encoding="utf-8")

    @contextlib.contextmanager
    def bench_for(relay):
        with SimulatedBench(
            relay, defects=defects, spread=0.2, **parse_bench_text("sim:acme,no-link")
        ) as sim:
            port = sim.tables["timer"]["address"].split("::")[2]
            timer = tomllib.loads(text.replace("FILL-IN::5025", f"127.0.0.1::{port}"))["timer"]
            yield make_bench(sim.tables | {"timer": timer}, Context(sim.clock, relay), "bench.toml")

    assert run(acceptance_job([load_relay(STAGE)]), bench_for, "run").verdict == verdict


def test_the_console_offers_it_and_shows_its_wiring(acme):
    client = Client(Path("runs"))
    assert '<option value="acme"' in client.get("/bench/new").text
    assert "the IP address on its display" in client.get("/bench/new", counter="acme").text
    typed = {"source-address": "127.0.0.1", "timer-address": "127.0.0.2"}  # saving contacts nothing
    client.post("/bench/new", file=(name := "lab.toml"), kind="ametek,acme,no-link", **typed)
    client.state.close()
    assert benches.tables(name)["timer"] == {
        "driver": "acme-t1",
        "address": "TCPIP0::127.0.0.2::5025::SOCKET",
    }
    found = wiring(benches.tables(name))
    assert [lead[:2] for lead in found.leads[1:]] == [
        ("Source function strobe", "Acme START"),
        ("Relay trip contact", "Acme STOP"),
    ]
    assert "The Acme's STOP input takes a dry contact only." in found.cautions


def test_each_relay_of_a_panel_gets_one(acme, hil):
    sheet = (ROOT / "examples" / "ufls-program.csv", "--nominal-hz", 60)
    assert hil("bench", "panel", *sheet, "--kind", "acme")[0] == 0
    positions = tomllib.loads(Path("panel.toml").read_text(encoding="utf-8"))["panel"]["relays"]
    assert {each["timer"]["driver"] for each in positions.values()} == {"acme-t1"}
    status, out, _ = hil("bench", "check", *sheet, "--together", "--bench", "sim:acme")
    assert (status, out.count("ACME T1"), out.count("saw the contact")) == (0, len(positions), len(positions))


def test_it_is_served_to_another_process(acme, hil):
    serve = ["sim", "serve", STAGE, "--bench-out", "served.toml", "--bench", "sim:acme,no-link"]
    with subprocess.Popen(
        [sys.executable, "-m", "hil", *serve], stdout=subprocess.PIPE, encoding="utf-8"
    ) as server:
        try:
            assert "Serving" in server.stdout.readline()
            status, out, _ = hil("bench", "check", STAGE, "--bench", "served.toml")
        finally:
            server.terminate()
    assert (status, "ACME T1" in out) == (0, True), out
    assert re.search(r"contact move 0\.[12]\d\d s", out)


def test_it_passes_the_manuals_replay_test(acme, tmp_path):
    log, ok = WireLog(tmp_path / "log"), '0,"No error"\n'
    for sent, received in [
        *[("*IDN?\n", "Acme,T1,1,1\n")] * 2,
        ("DEB 0.001;:DEB?;:SYST:ERR?\n", f"0.001;{ok}"),
        ("ARM 2;:SYST:ERR?\n", ok),
        ("TIME?;:TIME?;:SYST:ERR?\n", f"0.125;0.125;{ok}"),
    ]:
        log.add("timer", "sent", sent.encode())
        log.add("timer", "received", received.encode())
    names = {}
    exec(blocks("python")[2], names)
    names["test_one_shot"](tmp_path / "log")


def test_it_is_refused_beside_a_source_that_has_its_own_timer(acme):
    for words, cause in (
        ("megger,acme", "its own timer"),
        ("digital,acme", "its own timer"),
        ("acme,no-counter", "more than one"),
    ):
        with pytest.raises(InputError, match=cause):
            parse_bench_text(f"sim:{words}")


OTHERS = """
from instruments.driver import BenchSetup
from instruments.links.modbus import ModbusLink
from instruments.sim.links import serve_link
from instruments.sources.ametek import AmetekList

class AsReleased(AmetekList):
    pass

class OwnUseOfTheName(AmetekList):
    def bench_setup(self):
        pass

class Source(AmetekList):
    bench_setup = BenchSetup(
        templates={"MX": ""}, simulator="instruments.sim.ametek:simulate", start_edge="falling"
    )

class Link(ModbusLink):
    bench_setup = BenchSetup(templates={"ur": 'map = "ge-ur"'}, simulator="others:simulate")

class TakenName(AmetekList):
    bench_setup = BenchSetup(templates={"megger": "", "no-link": "", "spare": ""})

class LostSimulator(AmetekList):
    bench_setup = BenchSetup(templates={"lost": ""}, simulator="others:missing")

def simulate(station, position):
    server = station.keep(serve_link("modbus-tcp", position.relay, position.approved, station.clock))
    return {key: value for key, value in server.bench_table().items() if key != "driver"}
"""


def sources(*classes):
    return {"relay_hil.sources": {f"a-{name.lower()}": f"others:{name}" for name in classes}}


def test_a_source_and_a_link_are_found_too(install, hil):
    install(sources("Source") | {"relay_hil.links": {"a-link": "others:Link"}}, others=OTHERS)
    assert hil("bench", "init", "--kind", "mx,ur")[0] == 0
    written = tomllib.loads(Path("bench.toml").read_text(encoding="utf-8"))
    assert (written["source"]["driver"], written["timer"]["start_edge"]) == ("a-source", "falling")
    assert written["relay"] == {"driver": "a-link", "map": "ge-ur"}
    with SimulatedBench(load_relay(STAGE), source="mx", link="ur") as sim:
        assert (type(sim.bench.source).__name__, type(sim.bench.link).__name__) == ("Source", "Link")
    assert hil("bench", "check", STAGE, "--bench", "sim:MX,ur")[0] == 0


@pytest.mark.parametrize("name", ["AsReleased", "OwnUseOfTheName"])
def test_a_driver_written_for_a_release_loads_and_takes_no_short_name(install, caplog, name):
    before = dict(instruments())
    install(sources(name), others=OTHERS)
    assert (instruments(), caplog.text) == (before, "")
    tables = {
        "limits": {"voltage": "150 V"},
        "source": {"driver": f"a-{name.lower()}", "address": "TCPIP0::127.0.0.1::1::SOCKET"},
        "timer": {"driver": "keysight-53200", "address": "TCPIP0::127.0.0.1::2::SOCKET"},
    }
    assert type(make_bench(tables, Context(VirtualClock()), "test").source).__name__ == name  # never opened
    assert f"its driver, a-{name.lower()}," in " ".join(wiring(tables).cautions)


def test_a_released_word_keeps_its_meaning(install, caplog):
    install(sources("TakenName"), others=OTHERS)
    assert (instruments()["megger"].driver, instruments()["spare"].driver) == ("megger-smrt", "a-takenname")
    assert parse_bench_text("sim:no-link") == {"link": None}
    assert "'a-takenname' cannot have the short name 'megger'" in caplog.text


def test_a_missing_simulator_is_named(install, hil):
    install(sources("TakenName", "LostSimulator"), others=OTHERS)
    assert "spare" in set(short_names("source")) - set(short_names("source", simulated=True))
    for word, cause in (("spare", "'a-takenname' has no simulator"), ("lost", "'missing'")):
        status, _, error = hil("bench", "check", STAGE, "--bench", f"sim:{word}")
        assert (status, cause in error) == (2, True), error


@pytest.mark.parametrize(
    "code", ["import vendor_library", "raise OSError('vendor_library.dll')", "vendor_library("]
)
def test_a_broken_driver_stops_no_other(install, hil, code):
    install(sources("Source"), others=code)
    assert hil("bench", "init", "--kind", "megger")[0] == 0
    status, _, error = hil("bench", "init", "other.toml", "--kind", "mx")
    assert (status, "the driver 'a-source' is broken" in error) == (2, True)
