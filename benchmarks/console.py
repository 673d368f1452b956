"""The console in a real browser: how soon it is usable, how soon Stop acts, and a sheet of 5,000 relays."""

import random
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from hil.clock import RealClock
from hil.importers import load_settings
from instruments.benchfile import to_toml
from instruments.sim.bench import SimulatedBench
from tests.hil.console.served import HEADER, LAPTOP, OFFLINE, ONE_RELAY, console, drop

STARTS = STOPS = 5
_LONGEST_FRAME = """() => {
    window.longest = 0;
    let last = performance.now();
    const tick = () => {
        window.longest = Math.max(window.longest, performance.now() - last);
        last = performance.now();
        requestAnimationFrame(tick);
    };
    tick();
}"""


def _say(what: str, times_s: list[float]) -> None:
    print(f"{what}: median {statistics.median(times_s):.2f} s, worst {max(times_s):.2f} s of {len(times_s)}")


def _usable_s(page: Page, folder: Path) -> float:
    """The browser is already open."""
    began_s = time.perf_counter()
    with console(folder) as served:
        page.goto(served.address)
        page.wait_for_selector("#example")
        return time.perf_counter() - began_s


def _stops_s(page: Page, folder: Path, source: str) -> list[float]:
    """From the Escape key until the simulated source, on the real clock, has its outputs off."""
    (sheet := folder / "sheet.csv").write_text(ONE_RELAY, encoding="utf-8")
    relay, chance, times_s = load_settings(sheet).relays[0], random.Random(0), []
    with SimulatedBench(relay, source=source, clock=RealClock()) as bench, console(folder) as served:
        (folder / "served.toml").write_text(to_toml(bench.tables), encoding="utf-8")
        page.goto(served.address)
        page.set_input_files("#file-settings", sheet)
        page.get_by_label("served.toml").check()
        page.click("#start")
        for _ in range(STOPS):
            page.click("#go")
            page.wait_for_selector("#now svg")
            time.sleep(chance.uniform(0, 4))
            while not bench.outputs_on:
                time.sleep(0.002)
            began_s = time.perf_counter()
            page.keyboard.press("Escape")
            # Between shots the outputs may be off by themselves, so the run must have let go of them too.
            while bench.outputs_on or "OUTPUTS OFF" not in page.request.get(served.at("/banner")).text():
                time.sleep(0.002)
            times_s.append(time.perf_counter() - began_s)
            page.click("#resume")
    return times_s


def _fleet(page: Page, folder: Path) -> None:
    with console(folder) as served:
        page.goto(served.address)
        page.evaluate(_LONGEST_FRAME)
        began_s = time.perf_counter()
        drop(page, {"fleet.csv": HEADER + "".join(f"F{n},1,59.1,6 cycles,67,0.01\n" for n in range(5000))})
        page.wait_for_selector("#read")
        shown_s = time.perf_counter() - began_s
        page.wait_for_timeout(500)
        print(f"5,000 relays: shown in {shown_s:.2f} s; longest frame {page.evaluate('longest'):.0f} ms")


def _measure(browser: Browser, folder: Path) -> None:
    page = browser.new_page(viewport=LAPTOP)
    _say("from the command to a usable page", [_usable_s(page, folder) for _ in range(STARTS)])
    for source in ("keysight", "ametek", "megger", "omicron"):
        _say(f"from Escape to outputs off, {source}", _stops_s(page, folder, source))
    _fleet(page, folder)


def main() -> None:
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        _measure(playwright.chromium.launch(executable_path=path, args=OFFLINE), Path(name))


if __name__ == "__main__":
    main()
