"""What every driver must do. With --hardware-bench FILE this plays 10 V at 60 Hz on that bench."""

import contextlib
import socket

import pytest

from hil.engine.bench.safety import exclusive
from hil.errors import BenchError
from instruments.benchfile import drivers, load_bench
from instruments.setup.kinds import instruments
from instruments.sim.bench import SimulatedBench, parse_bench_text
from profiles.program import Program
from tests.instruments.opened import open_devices
from tests.instruments.rigs import one_stage

SIMULATED = [f"sim:{name}" for name, each in instruments().items() if each.setup.simulator]
HARMLESS = Program.steady(0.5, 60, 10)


def pytest_generate_tests(metafunc):
    if "bench_name" in metafunc.fixturenames:
        hardware = metafunc.config.getoption("--hardware-bench")
        metafunc.parametrize("bench_name", [hardware] if hardware else SIMULATED)


@pytest.fixture
def unopened(bench_name):
    if bench_name in SIMULATED:
        with SimulatedBench(one_stage(), **parse_bench_text(bench_name)) as sim:
            yield sim.bench
    else:
        bench = load_bench(bench_name, None)
        if reason := bench.limits.excess(HARMLESS):
            pytest.skip(reason)
        with exclusive(bench.addresses):
            yield bench


@pytest.fixture
def bench(unopened):
    with contextlib.ExitStack() as cleanup:
        open_devices(unopened, cleanup)
        cleanup.callback(unopened.source.off)
        yield unopened


@pytest.fixture
def link(bench):
    return bench.link or pytest.skip("this bench has no relay link")


def test_the_simulated_benches_cover_every_shipped_driver():
    used = set()
    for name in SIMULATED:
        with SimulatedBench(one_stage(), **parse_bench_text(name)) as sim:
            used |= {
                sim.tables[role]["driver"] for role in ("source", "timer", "relay") if role in sim.tables
            }
    points = [point for role in ("source", "timer", "relay") for point in drivers(role).values()]
    assert used == {point.name for point in points if point.module.startswith("instruments.")}


def test_planning_and_closing_need_no_connection(unopened, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(socket, "socket", None)
        assert unopened.source.refusal(HARMLESS) is None
        assert unopened.source.load_time_s(HARMLESS) >= 0
        assert min(vars(unopened.source.accuracy).values()) >= 0
        for device in filter(None, (unopened.source, unopened.timer, unopened.link)):
            device.close()
            device.close()


def test_each_device_names_itself_alike_when_opened_again(unopened):
    sessions = []
    for _ in range(2):
        with contextlib.ExitStack() as cleanup:
            sessions.append(open_devices(unopened, cleanup))
    assert sessions[0] == sessions[1]
    for identity in sessions[0]:
        assert identity.maker and identity.model
        assert identity.simulated == unopened.simulated


def test_a_source_refuses_what_it_cannot_play_and_starts_only_what_is_loaded(bench):
    absurd = Program.steady(1, 60, 1e6)
    assert bench.source.refusal(absurd)
    bench.source.off()
    with pytest.raises(BenchError):
        bench.source.start()
    bench.source.load(HARMLESS)
    bench.source.off()
    with pytest.raises(BenchError):
        bench.source.start()


def test_the_load_time_is_as_predicted(bench):
    long = Program.steady(100, 60, 10)
    began_s = bench.clock.now_s()
    bench.source.load(long)
    if not bench.simulated:
        pytest.skip(
            f"took {bench.clock.now_s() - began_s:.2f} s; predicted {bench.source.load_time_s(long):.2f} s"
        )
    assert bench.source.load_time_s(long) == pytest.approx(bench.clock.now_s() - began_s, rel=0.1)


def test_a_timer_gives_none_only_after_the_whole_shot(bench):
    timer = bench.timer or pytest.skip("this bench has no timer")
    for _ in range(2):
        bench.source.load(HARMLESS)
        timer.arm(HARMLESS.duration_s + 0.5)
        began_s = bench.clock.now_s()
        bench.source.start()
        assert timer.read() is None
        assert bench.clock.now_s() - began_s >= HARMLESS.duration_s
        bench.source.off()


def test_a_link_answers_for_just_the_signals_it_offers(link):
    assert link.latched <= link.signals
    assert link.lag_s >= 0
    assert link.shot_time_s > 0
    states = link.poll(sorted(link.signals))
    assert states.keys() == link.signals
    assert all(isinstance(state, bool) for state in states.values())
    assert all(event.signal in link.logged for event in link.events())
    assert link.settings() == link.settings()


def test_a_link_meters_what_is_played_and_nothing_once_it_is_off(bench, link):
    bench.source.load(Program.steady(8, 60, 10))
    bench.source.start()
    bench.clock.sleep(1.5)
    live = link.meter().rms
    if "va" not in live:
        pytest.skip("this link meters no voltage")
    bench.source.off()
    bench.clock.sleep(1.5)
    assert live["va"] == pytest.approx(10, rel=0.1)
    assert link.meter().rms.get("va", 0) < 1


@pytest.mark.parametrize("name", SIMULATED)
def test_the_timer_reads_the_true_closing_and_the_link_agrees(name):
    step = Program.steady(1, 60, 120).mark().step(1, hz=58.5)
    with SimulatedBench(one_stage(), **parse_bench_text(name)) as sim, contextlib.ExitStack() as cleanup:
        bench = sim.bench
        open_devices(bench, cleanup)
        bench.source.load(step)
        bench.timer.arm(2.5)
        called_s = bench.clock.now_s()
        earliest_s, latest_s = bench.source.start() or (called_s, bench.clock.now_s())
        reading_s = bench.timer.read()
        assert all(bench.link.poll(sorted(bench.link.signals)).values())
        assert sim.outputs_on
        bench.source.off()
        assert not sim.outputs_on
        assert 1.1 < reading_s < 1.3
        assert earliest_s - 1e-4 <= sim.relay.next_closing_s(called_s) - reading_s <= latest_s + 1e-4
