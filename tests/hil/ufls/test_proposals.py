import json
from dataclasses import replace

import pytest

from hil.errors import InputError
from hil.identify.fitted_file import relay_text
from hil.plans import load_plan
from hil.runner import run
from hil.ufls import Duty, RingDown, propose, screen, with_fits
from hil.ufls.proof_plan import write_plans
from hil.units import Duration, Level
from instruments.benches import simulated
from tests.hil.ufls.sheets import relay

# At 20 Hz/s the frequency passes 59.1 Hz at 45 ms, and the voltage passes a level p at (1 - p) / 2 seconds.
ONE = (RingDown(0.5, 20),)
QUICK = {
    "validation": False,
    "pre_filter": "low-pass",
    "crossings": "both",
    "post_filter": "none",
    "hold": "0 s",
    "estimator": "peak",
}


def fit(*candidates, **keys):
    return relay("bench", 59.1, fitted={"candidate": list(candidates)}, **keys)


def proposed(relays, library=ONE, **duty):
    return propose(relays, screen(relays, library), Duty(**duty))


def test_a_fit_speaks_for_its_type_however_that_is_spelt():
    fleet = [relay("a", 59.1, model="Old-1"), relay("b", 58.9, model="OLD 1"), relay("c", 59.1, model="New")]
    relays, notes = with_fits(fleet, [("old1", fit(QUICK))])
    steep = (RingDown(0.5, 45),)
    assert [risk.trips for risk in screen(fleet, steep).relays] == [(), (), ()]
    assert {risk.relay: risk.trips for risk in screen(relays, steep).relays} == {
        "a": steep,
        "b": steep,
        "c": (),
    }
    assert "2 relays" in notes[0]
    assert notes[-1].endswith("generic design: New.")


@pytest.mark.parametrize(
    ("fits", "message"),
    [
        ([("Old", relay("plain", 59.1))], "no .fitted. table"),
        ([("Olde", fit({}))], "with one of Old"),
        ([("Old", fit({})), ("old", fit({}))], "two fits"),
        ([("Old", relay("european", 49, fitted={"candidate": [{}]}))], "made at 50 Hz"),
    ],
)
def test_a_fit_that_cannot_apply_is_refused(fits, message):
    with pytest.raises(InputError, match=message):
        with_fits([relay("a", 59.1, model="Old")], fits)


def test_the_least_delay_and_the_least_block_are_those_of_the_closed_form():
    """The most sensitive block is 3 % low and acts some 12 ms late, as the reading is."""
    stage = relay("a", 59.1, "0.1 s", fitted={"candidate": [QUICK]})
    (proposal,) = proposed([stage])
    by_delay, by_block = sorted((proposal.change, *proposal.alternatives), key=lambda each: -each.delay.value)
    lasts_s = (1 - 0.67 * 0.97) / 2 - 0.045
    assert by_delay.delay.value == pytest.approx(lasts_s + 0.0083, abs=0.02)
    assert by_block.block_below.value == pytest.approx((1 - 2 * (0.1 - 0.0083 + 0.045)) / 0.97, abs=0.04)
    assert (by_delay.block_below, by_block.delay) == (Level(0.67, "pu"), Duration(0.1))

    def with_delay(delay_s):
        return [relay("a", 59.1, f"{delay_s:.2f} s", fitted=stage.fitted.model_dump(mode="json"))]

    assert screen(with_delay(by_delay.delay.value), ONE).relays[0].trips == ()
    assert screen(with_delay(by_delay.delay.value - 0.03), ONE).relays[0].trips == ONE


def test_it_holds_for_the_worst_candidate_and_the_highest_pickup():
    def delay_s(*relays):
        (proposal,) = proposed(relays, down_to=Level(0.69, "pu"))
        return proposal.change.delay.value

    alone = relay("a", 59.1, "0.1 s", fitted={"candidate": [QUICK]})
    with_slow = relay("a", 59.1, "0.1 s", fitted={"candidate": [QUICK, QUICK | {"block_response": "100 ms"}]})
    assert delay_s(with_slow) - delay_s(alone) == pytest.approx(0.1, abs=0.011)
    assert delay_s(alone, relay("b", 59.8, "0.1 s", fitted={"candidate": [QUICK]})) >= delay_s(alone) + 0.02


def test_it_never_gives_up_shedding_to_hold():
    library = (*ONE, RingDown(2.0, 20))
    (proposal,) = proposed([fit(QUICK)], library, within=Duration(0.25))
    assert (proposal.cured, proposal.remaining) == (library[:1], library[1:])
    assert proposal.shed_after_s <= 0.25
    (hopeless,) = proposed([fit(QUICK)], library[1:], within=Duration(0.25))
    assert (hopeless.change, hopeless.remaining) == (None, library[1:])


def test_a_block_in_volts_is_proposed_in_volts_and_a_missing_one_is_added():
    in_volts, missing = (
        proposed([fit(QUICK, stage={"block_below": block})], within=Duration(0.1))[0].change
        for block in ("80 V", None)
    )
    assert (in_volts.block_below.unit, missing.block_below.unit) == ("V", "pu")
    assert in_volts.block_below.value == pytest.approx(120 * missing.block_below.value, abs=1.3)


def test_the_plan_passes_with_the_change_and_fails_without(tmp_path):
    old = relay("a", 59.1, design="solid-state", stage={"block_below_current": "1 A"})
    (proposal,) = proposed([old], (*ONE, RingDown(1.0, 8)))
    write_plans([proposal], tmp_path)
    job = load_plan(tmp_path / "proposals" / "1-solid-state" / "plan.toml").job
    assert run(job, simulated()).verdict == "pass"
    unchanged = run(job, simulated(actual={"a": proposal.before}))
    assert sum(check.verdict == "fail" and "holds" in check.name for check in unchanged.checks) == 2

    write_plans([replace(proposal, change=None)], tmp_path)
    assert not list(tmp_path.rglob("*.toml"))


def test_the_command_takes_the_type_from_the_file_or_the_flag(hil, tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("relay,model,pickup_hz,delay\nF1,<b>/..,59.1,30 s\n")
    (tmp_path / "relay.toml").write_text(relay_text(fit(QUICK, model="<b>/..")), encoding="utf-8")
    for given in (tmp_path, f"<B>={tmp_path / 'relay.toml'}"):
        status, out, _ = hil("screen", sheet, "--fitted", given, "--out", tmp_path / "out", "--json")
        assert (status, json.loads(out)["relays"][0]["fitted"]) == (0, True)
    assert "<b>/" not in (tmp_path / "out" / "screen.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "flags", [("--shed-within", "0 s"), ("--shed-down-to", "208 V"), ("--fitted", "none.toml")]
)
def test_bad_flags_are_refused_before_the_work(hil, tmp_path, flags):
    assert hil("screen", "examples/ufls/fleet.csv", *flags, "--out", tmp_path / "out")[0] == 2
    assert not (tmp_path / "out").exists()
