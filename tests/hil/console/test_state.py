"""What the console does with choices and answers, without a browser."""

import html
import mimetypes
import re
import shutil
import socket
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.console import draft, forms
from hil.console.command_line import parsed
from hil.console.live_run import LiveRun
from hil.console.uploads import plain_name
from hil.errors import BenchError
from hil.record import read_record
from hil.relay import load_relay
from instruments.sources.keysight_33500 import Keysight33500
from tests.hil.console.served import ONE_RELAY, ROOT, TWO_RELAYS

EXAMPLES = ROOT / "examples"
RELAY = {"relay.toml": (EXAMPLES / "relays" / "ufls-stage.toml").read_bytes()}
EVENT = {path.name: path.read_bytes() for path in (EXAMPLES / "recordings").glob("frequency-step.*")}


def text(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def replay(client):
    client.drop(RELAY)
    client.post("/choose", job="replay")
    assert client.post("/start").text == "Drop the recording first."
    client.drop(EVENT, "recording")
    client.post("/start")


def test_a_comtrade_pair_is_replayed(client):
    replay(client)
    assert "✓ PASS" in text(client.answer("go"))


def test_the_element_that_tripped_falsely_is_not_shown_as_a_plain_pass(client):
    files = ("relays/solid-state.toml", "recordings/ring-down.cfg", "recordings/ring-down.dat")
    client.post("/choose", job="replay")
    client.drop({Path(name).name: (EXAMPLES / name).read_bytes() for name in files})
    client.post("/start")
    page = text(client.answer("go"))
    assert "Replay: solid-state" in page
    assert page.count("! PASS, BUT FALSE TRIP") == 2  # the run's and the element's


@pytest.mark.timeout(600)  # it takes minutes on a busy computer
def test_an_identification_names_its_relay_file(client):
    client.drop({"sheet.csv": TWO_RELAYS})
    client.post("/choose", job="identify")
    assert client.post("/start").text == "Tick the one relay to test."
    client.post("/choose", tick="F2")
    client.post("/start")
    page = text(client.answer("go"))
    fitted = client.state.activity.folder / "relay.toml"
    assert load_relay(fitted).elements[0].pickup_hz == 58.9
    assert str(fitted) in page


def test_a_qualification_runs(client):
    client.drop(RELAY)
    client.post("/choose", job="qualify", suite="frequency")
    client.post("/start")
    assert "✓ PASS" in text(client.answer("go"))
    assert read_record(client.state.activity.folder).start.procedure == "qualify"


TYPED = {"window": "1:2", "no-map": "yes"}


@pytest.mark.parametrize("job", ["accept", "qualify", "replay", "identify"])
def test_every_field_reaches_the_run(client, job):
    client.drop({"sheet.csv": TWO_RELAYS})
    client.drop(EVENT, "recording")
    own = client.state.draft
    own.job = job
    fields = {
        **forms.fields_of(job),
        **forms.SEED,
        **forms.DEFECT,
        **forms.READING,
    }
    page = client.get("/").text
    for name, option in fields.items():
        assert f'name="{name}"' in page
        own.set(name, str(next(iter(option.choices), TYPED.get(name.rpartition(".")[2], "1"))))
    args = parsed(own.run_words())
    assert [name for name, option in fields.items() if not getattr(args, option.name)] == []


def test_released_field_names_are_taken_and_no_value_passes_to_another_kind(client):
    client.drop(RELAY)
    client.drop(EVENT, "recording")
    for name, value in [("repeats", "3"), ("suite", "frequency"), ("pt-ratio", "2"), ("window", "0:1")]:
        assert client.post("/choose", **{name: value}).status_code == 200
    lines = {}
    for job in ("accept", "qualify", "replay"):
        client.post("/choose", job=job)
        lines[job] = " ".join(client.state.draft.run_words()).partition("--bench sim ")[2]
    assert lines == {
        "accept": "--repeats 3",
        "qualify": "--suite frequency",
        "replay": "--pt-ratio 2 --window 0:1",
    }


def test_an_optional_file_is_dropped_and_taken_away(client):
    client.drop(RELAY)
    client.post("/choose", job="qualify", suite="frequency")
    client.drop({"ours.toml": "nonsense = 1"}, "requirements")
    assert re.search(r"ours.toml: .*nonsense", text(client.get("/").text))
    client.post("/choose", forget="requirements")
    assert "shots, about" in client.planned()
    assert client.drop(RELAY, "out").status_code == 404


def test_relays_tested_together_are_asked_for_once(client, hil):
    client.drop({"sheet.csv": TWO_RELAYS})
    client.post("/choose", together="yes")
    shots = re.search(r"\d+ shots, about", hil(*client.state.draft.run_words(), "--dry-run")[1])[0]
    assert shots in client.planned()
    client.post("/check")
    assert re.search("F1.*F2.*The bench is ready", text(client.answer("go")))
    client.post("/start")
    assert client.question().relays == ("F1", "F2")
    assert "2 relays: 2 passed" in text(client.answer("go"))


@pytest.mark.parametrize(
    "form", [{"out": "elsewhere"}, {"bench": "../bench.toml"}, {"job": "sim"}, {"answer": "x"}]
)
def test_only_what_the_page_offers_can_be_chosen(client, form):
    assert client.post("/choose", **form).status_code == 400
    assert client.state.draft == draft.Draft()


def test_a_column_and_then_its_unit_are_settled(client):
    client.drop({"sheet.csv": "Feeder,Pickup (Hz),Delay,Time delay\nF1,59.1,6,12\n"})
    own = client.state.draft
    client.post("/choose", answer="delay=D")
    client.post("/choose", answer=next(c.value for c in own.reading.question.choices if "cyc" in c.value))
    assert own.relays[0].elements[0].delay.seconds(60) == pytest.approx(0.2)
    client.drop({"next.csv": ONE_RELAY})
    assert (own.answers, len(own.relays)) == ([], 1)


def test_the_example_is_the_demos_program(client):
    client.post("/example")
    assert "8 relays" in text(client.get("/").text)


def test_an_answer_counts_once_and_a_skipped_relay_is_resumed_after_a_move(client):
    client.drop({"sheet.csv": TWO_RELAYS})
    client.post("/start")
    first = client.question()
    assert "in use" in client.post("/start").text
    assert "in use" in client.drop({"other.csv": ONE_RELAY}).text
    client.answer("skip")
    assert client.post("/answer", question=first.name, answer="go").status_code == 400
    client.post("/stop")
    assert "■ UNFINISHED" in text(client.answer())
    assert read_record(client.state.activity.folder).shot_count == 0
    client.state.activity.folder.rename("runs/moved")
    client.post("/review/resume", run="moved")
    assert "2 relays: 2 passed" in text(client.answer("all"))
    for query, found in [({"relay": "f2"}, 1), ({"relay": "F3"}, 0), ({"last": "2001-01-01"}, 0), ({}, 3)]:
        assert text(client.get("/review/", **query).text).count("✓ PASS") == found


def test_the_banner_says_live_from_the_answer_to_the_last_shot(client, monkeypatch):
    said, outputs = [], LiveRun.outputs

    def overheard(run, live):
        said.append(client.state.banner.outputs)
        outputs(run, live)
        said.append(client.state.banner.outputs)

    monkeypatch.setattr(LiveRun, "outputs", overheard)
    replay(client)
    client.question()
    assert "OUTPUTS OFF" in client.get("/banner").text
    assert "OUTPUTS OFF" in client.answer("go")
    assert set(said) == {"live"}


def test_outputs_that_are_not_confirmed_off_hold_the_banner_and_the_bench(client, monkeypatch):
    replay(client)
    off = Keysight33500.off

    def deaf_once_live(source):
        if client.state.activity.live:
            raise BenchError("no reply")
        off(source)

    monkeypatch.setattr(Keysight33500, "off", deaf_once_live)
    client.answer("go")
    assert "OUTPUTS MAY STILL BE ON" in client.get("/banner").text
    assert "may still be on" in client.post("/start").text
    client.post("/switched-off")
    assert "OUTPUTS OFF" in client.get("/banner").text
    assert "MAY STILL BE ON" not in client.get("/run").text
    client.post("/check")
    client.answer("go")
    assert "OUTPUTS MAY STILL BE ON" in client.get("/banner").text


def test_released_and_damaged_runs_are_listed(client):
    records = list((ROOT / "tests" / "stored" / "format-1").rglob("record.jsonl"))
    for number, record in enumerate(records):
        shutil.copytree(record.parent, f"runs/{number}")
    Path("runs/torn").mkdir()
    Path("runs/torn/record.jsonl").write_text("{\n")
    page = client.get("/review/").text
    assert page.count("<small>0</small>") == len(records) > 0
    assert "line 1 is damaged" in page
    assert all(client.get("/review/shots", run=number).status_code == 200 for number in range(len(records)))
    assert "did not start this run" in client.post("/review/resume", run="0").text


@given(st.text())
def test_any_name_becomes_one_plain_file_name(sent):
    name = plain_name(sent)
    assert Path("folder", name).parent == Path("folder")
    assert not re.search(r'[\x00-\x1f<>:"|?*/\\]|[. ]$', name)
    assert 0 < len(name.encode()) < 128


def test_a_port_in_use_is_refused_clearly(hil):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = hil("console", "--port", taken.getsockname()[1], "--no-browser")
    assert status == 2
    assert "it is in use; choose another, or 0" in errors


def test_the_script_is_served_as_one_whatever_the_registry_says(request):
    for ending in (".js", ".css"):
        mimetypes.add_type("text/plain", ending)
    client = request.getfixturevalue("client")
    served = [client.get(f"/static/console.{ending}").mimetype for ending in ("js", "css")]
    assert served == ["text/javascript", "text/css"]
