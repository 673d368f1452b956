"""The SEL-751's vector-shift element: in a settings file, on the link and in the simulated relay."""

import pytest

from hil.bench import TRIP_OUTPUT, Signal
from hil.errors import InputError
from hil.importers import load_settings
from hil.importers.sel_models import TabledElement, families
from instruments.links.sel.families import family_of
from instruments.sim.levels import Levels
from instruments.sim.sel.listings import Listings
from instruments.sim.sel.word import Word
from tests.hil.importers.test_sel import left_out, write
from tests.hil.model.test_vector_shift import jump
from tests.instruments.links.kit import UF1, assert_events_are_true, opened, relay_of, served
from tests.instruments.sim.relay.kit import played

GROUP = "VNOM=120|81D1TP=59.1|81D1TD=0.25|E78VS=Y|78VSAPU=12.0|78VS59=80|78VSBL=0|SV01PU=0.02|SV01DO=0"
TRIP = "TR=81D1T OR 78VSO|OUT101=TRIP"
LOM = {"name": "LOM", "type": "78", "pickup": "12 deg", "block_below": "90 V"}


def imported(folder, group=GROUP, logic=TRIP, model="751"):
    write(folder, "L1", model, logic)
    return load_settings(write(folder, "1", model, group))


def written(found):
    return {each.pop("name"): each for each in found.relays[0].as_written()["element"]}


def test_its_settings_are_imported_and_no_others_are_stated(tmp_path):
    found = imported(tmp_path)
    assert written(found)["78VS"] == {"type": "78", "pickup": "12 deg", "block_below": "0.8 pu"}
    assert not left_out(found)


@pytest.mark.parametrize(
    ("block", "logic", "keys"),
    [
        ("0", "TR=81D1T|OUT101=TRIP|OUT102=78VSO", {"output": "OUT102"}),
        ("0", "TR=81D1T OR SV01T|SV01=78VSO|OUT101=TRIP", {"delay": "0.02 s", "logic_delay": "0.02 s"}),
        ("0", "TR=81D1T|OUT101=TRIP", {"enabled": False}),
        ("1", TRIP, {"enabled": False}),
        ("IN101", TRIP, {"unfollowed_logic": "78VSBL := IN101"}),
    ],
)
def test_it_is_followed_through_its_block_and_the_logic(tmp_path, block, logic, keys):
    found = imported(tmp_path, GROUP.replace("78VSBL=0", f"78VSBL={block}"), logic)
    assert written(found)["78VS"] == {"type": "78", "pickup": "12 deg", "block_below": "0.8 pu"} | keys


def test_one_that_is_off_or_in_another_model_is_not_imported(tmp_path):
    assert list(written(imported(tmp_path, GROUP.replace("E78VS=Y", "E78VS=N")))) == ["81D1"]
    other = imported(tmp_path, model="751A")
    assert list(written(other)) == ["81D1"] and "E78VS" in str(left_out(other))


@pytest.mark.parametrize(("old", "new"), [("78VSAPU=12.0|", ""), ("12.0", "ten"), ("78VS59=80|", "")])
def test_a_damaged_setting_is_named(tmp_path, old, new):
    with pytest.raises(InputError, match=r"78VS(APU|59) is"):
        imported(tmp_path, GROUP.replace(old, new))


def test_the_link_reads_its_bit_from_the_simulated_751():
    with served("sel-751", relay_of(UF1, LOM)) as rig:
        assert "LOM" not in rig.server.bench_table().get("bits", {})
        link, bit = opened(rig.connect()), Signal("LOM", "trip")
        assert bit in link.logged and Signal("LOM", "pickup") not in link.signals
        rig.relay.apply(jump(20), rig.clock.now_s())
        rig.clock.sleep(0.54)
        assert link.poll([bit, TRIP_OUTPUT]) == {bit: True, TRIP_OUTPUT: True}
        rig.clock.sleep(0.5)
        assert_events_are_true(link.events(), rig, link)


def listing(approved, actual=None):
    levels = Levels(played(actual or approved), approved)
    listings = Listings(levels, Word("SEL-751", levels), old=False)
    return " ".join(" ".join(listings.settings("")).split())


def test_the_simulated_751_lists_what_it_is_really_set_to():
    shown = listing(relay_of(UF1, LOM), relay_of(UF1, LOM | {"pickup": "8 deg"}))
    assert "E78VS := Y 78VSAPU := 8.00 78VS59 := 75.00" in shown
    assert "78VSBL := 0" in shown and "TR := ORED81T OR 78VSO" in shown
    assert "E78VS := N" in listing(relay_of(UF1, LOM), relay_of(UF1, LOM | {"enabled": False}))


def test_a_further_element_is_one_table(tmp_path, monkeypatch):
    """The names are made up."""
    keys = {"pickup": {"setting": "37X1P", "unit": "A"}, "delay": {"setting": "37X1D", "unit": "s"}}
    table = TabledElement(type="37", enable="E37X", pickup_bit="37X1", trip_bit="37X1T", keys=keys)
    monkeypatch.setitem(families()["751"].elements, "37X1", table)
    monkeypatch.setattr("instruments.sim.sel.word.family_of", family_of.__wrapped__)
    found = imported(tmp_path, "VNOM=120|E37X=Y|37X1P=0.5|37X1D=2", "TR=37X1T|OUT101=TRIP")
    assert written(found) == {"37X1": {"type": "37", "pickup": "0.5 A", "delay": "2 s"}} and not left_out(
        found
    )
    assert "E37X := Y 37X1P := 0.50 37X1D := 2.00 TR := 37X1T" in listing(found.relays[0])
