"""The undervoltage block: on a collapsing voltage, either side of its setting, and by phase."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.acceptance import trajectory
from hil.acceptance.panel import Panel, Played, Subject
from hil.acceptance.stage import frequency_stages
from hil.acceptance.trajectory import Move, Passage, Sag
from hil.bench import TRIP_OUTPUT
from hil.record.entries import Check, Note
from hil.runner import Outcome, Session, checks
from hil.verdict import Verdict
from profiles.waveform import VOLTAGES

_COLLAPSE = "blocked as voltage and frequency fall together"
_BLOCKED = "blocked below the undervoltage setting"
_UNBLOCKED = "trips above the undervoltage setting"
_IN_TIME = "blocked when the voltage falls late in the delay"
_BLOCK_CYCLES = 6  # the least delay that load shedding uses, so a block must act within it
_LONGEST_TIMED_S = 5.0
_WELL_PAST_HZ = 0.8  # so that the sag, in upsetting the measuring, does not restart the timer
_BY_BIT_S = 0.6
_AT_FIRST_S = 0.5
_DEEP_PU = 0.15
_MOST_COLLAPSES = 5


def _around_v(subject: Subject, side: int) -> float:
    relay, level = subject.stage.relay, subject.stage.element.block_below
    assert level
    margin_pct = relay.tolerance.voltage_pct + subject.session.abilities.accuracy.amplitude_pct + 1
    return round(level.secondary(relay.nominal_v) * (1 + side * margin_pct / 100), 1)


def _can_be_timed(subject: Subject) -> bool:
    """With a timer in logic, the stage's bit trips long before its contact would."""
    return subject.stage.delay_s <= _LONGEST_TIMED_S and not subject.stage.element.logic_delay.value


def _too_short_for_a_late_fall(subject: Subject) -> bool:
    return subject.stage.timer_limits_s[0] < (_BLOCK_CYCLES + 1) * subject.stage.cycle_s


class BlockTest:
    def __init__(self, panel: Panel, subjects: Sequence[Subject]) -> None:
        self._panel = panel
        self._subjects = [
            each for each in subjects if (level := each.stage.element.block_below) and level.value
        ]
        for subject in subjects:
            if subject not in self._subjects:
                subject.add(
                    Note(element=subject.name, text="The approved settings have no undervoltage block.")
                )
        self._by_bit = {each for each in self._subjects if each.by_pickup_bit}  # spared the wait for a trip
        self._masked: set[Subject] = set()  # an undervoltage element closes the contact

    def run(self) -> None:
        if self._panel.adaptive:
            unsettled = self._collapse()
            self._blocked([each for each in self._subjects if each in unsettled])
        else:  # a fixed plan has one control shot, and the collapse needs its answer too
            self._blocked(self._subjects)
            self._collapse()
        if self._panel.adaptive:
            self._late_collapse()
        plan = {each: self._step(each, Sag(_around_v(each, +1))) for each in self._subjects}
        self._judge(_UNBLOCKED, plan, must_trip=True, cause="the undervoltage block is set too high")
        for phase in VOLTAGES:
            self._by_phase(phase)

    def _step(self, subject: Subject, sag: Sag) -> Passage:
        return trajectory.step(subject.stage, wait_s=_BY_BIT_S if subject in self._by_bit else None, sag=sag)

    def _past_all(self, subjects: Sequence[Subject], sudden: bool) -> dict[Subject, Passage]:
        """One step past every stage that has the same block, since none may trip."""
        plan = {}
        for subject in subjects:
            volts, sign = _around_v(subject, -1), subject.stage.sign
            alike = [
                each.stage for each in subjects if (_around_v(each, -1), each.stage.sign) == (volts, sign)
            ]
            first, last = (pick(alike, key=lambda each: sign * each.centre_hz) for pick in (min, max))
            wait_s = _BY_BIT_S if subject in self._by_bit else subject.stage.patience_s + 0.2
            moves: tuple[Move, ...] = (Move(trajectory.SETTLE_S, last.hz(last.depth_hz)),)
            if sudden and first.centre_hz != last.centre_hz:
                # Validation takes its time over a large step, and that would hide a slow block.
                moves, wait_s = (Move(_AT_FIRST_S, first.hz(first.depth_hz)), *moves), wait_s + _AT_FIRST_S
            plan[subject] = Passage(
                first.hz(-first.depth_hz), moves, 0.0, Sag(volts, sudden=sudden), wait_s=wait_s
            )
        return plan

    def _collapse(self) -> set[Subject]:
        """Gives the stages whose steady block is not yet shown. A slow stage outlasts any block's lag."""
        plan = self._past_all([each for each in self._subjects if each.stage.quick], sudden=True)
        for subject in list(plan):
            if self._panel.expected(subject, plan[subject]).earliest_s is not None:
                del plan[subject]
                subject.session.untested(
                    f"The block of {subject.name} on a collapsing voltage: as set, a sound relay may "
                    "trip first."
                )
        played = self._play("collapse", plan)
        unsettled = set(self._subjects)
        for subject, reason in played.refusals.items():
            subject.session.untested(f"The undervoltage block on a collapsing voltage: {reason}.")
        tried = {subject: [outcome] for subject, outcome in played.outcomes.items()}
        for number in range(1, _MOST_COLLAPSES if self._panel.adaptive else 1):
            again = {each: plan[each] for each, done in tried.items() if self._may_be_luck(each, done[-1])}
            for subject, outcome in self._play("collapse", again, number).outcomes.items():
                tried[subject].append(outcome)
        for subject, outcomes in tried.items():
            if subject in self._masked:
                continue
            cause = (
                f"At {_around_v(subject, -1):g} V: the undervoltage block is too slow, off, or set too low."
            )
            subject.add(checks.holds(_COLLAPSE, outcomes, cause=cause))
            if not outcomes[-1].tripped and self._panel.adaptive:
                subject.add(checks.holds(_BLOCKED, outcomes))
                unsettled.remove(subject)
        return unsettled

    def _may_be_luck(self, subject: Subject, outcome: Outcome) -> bool:
        """At some points on wave the sag upsets the measuring for long enough to cover a slow block."""
        never_picked_up = subject.session.abilities.sees(subject.name, "pickup") and outcome.pickup is None
        short = _too_short_for_a_late_fall(subject)
        return short and not (outcome.tripped or never_picked_up or subject in self._masked)

    def _late_collapse(self) -> None:
        """A long delay would hide a slow block, so the voltage falls only when little of it is left."""
        nearest: dict[Session, Subject] = {}  # to nominal
        for subject in sorted(
            self._subjects,
            key=lambda each: (not _can_be_timed(each), -each.stage.nominal_offset_hz),
        ):
            nearest.setdefault(subject.session, subject)
        plan = {}
        for subject in nearest.values():
            stage = subject.stage
            if _too_short_for_a_late_fall(subject):
                continue
            # It begins as the timed steps did, so it would trip when they did.
            due_s = min((each.trip.low for each in subject.steps if each.trip), default=0.0)
            due_s = min(max(due_s - stage.cycle_s, stage.timer_limits_s[0]), stage.operate_limits_s[1])
            lag_s = (math.floor(due_s / stage.cycle_s) - _BLOCK_CYCLES) * stage.cycle_s
            alone = len(frequency_stages(stage.relay)) == 1 or subject.session.abilities.sees(
                stage.name, "trip"
            )
            past_hz = stage.hz(_WELL_PAST_HZ if alone else stage.depth_hz)  # or the next stage might answer
            sag = Sag(_around_v(subject, -1), sudden=True, late=2)
            first_s = round(min(stage.measuring_s, 0.75 * lag_s), 3)
            moves = (
                Move(first_s, stage.hz(stage.depth_hz)),
                Move(round(lag_s - first_s, 3), past_hz),
                Move(trajectory.SETTLE_S, past_hz),
            )
            passage = Passage(stage.hz(-stage.depth_hz), moves, 0.0, sag, wait_s=stage.patience_s)
            timed = _can_be_timed(subject) and subject not in self._masked
            if timed and self._panel.expected(subject, passage).earliest_s is None:
                plan[subject] = passage
            else:
                subject.session.untested(
                    "The speed of the undervoltage block: it was shown only to act in time."
                )
        played = self._play("late collapse", plan)
        for subject, reason in played.refusals.items():
            subject.session.untested(f"The speed of the undervoltage block: {reason}.")
        for subject, outcome in played.outcomes.items():
            cause = f"The voltage fell with {_BLOCK_CYCLES} cycles to go: the block is too slow, or off."
            if subject not in self._masked:
                subject.add(checks.holds(_IN_TIME, [outcome], cause=cause))

    def _blocked(self, subjects: Sequence[Subject]) -> None:
        cause = "the undervoltage block is off or set too low"
        by_bit = [each for each in subjects if each in self._by_bit]
        for subject, outcome in self._play(
            "step below the block", self._past_all(by_bit, False)
        ).outcomes.items():
            if outcome.pickup is None:
                subject.add(checks.holds(_BLOCKED, [outcome]))
                subjects = [each for each in subjects if each is not subject]
            else:  # its block may act after the pickup bit, so only the trip can tell
                self._by_bit.remove(subject)
        self._judge(_BLOCKED, self._past_all(subjects, sudden=False), must_trip=False, cause=cause)

    def _by_phase(self, phase: str) -> None:
        """The model says what each level must do, from the relay file's `block_voltage`."""
        stated = [
            each for each in self._subjects if "block_voltage" in each.stage.relay.measurement.overrides
        ]
        for subject in self._subjects:
            if subject not in stated:
                subject.session.untested(
                    "The undervoltage block with one phase low: the relay file does not say which phases it "
                    "watches. Set block_voltage under [measurement]."
                )
        holding: dict[Subject, Passage] = {}
        tripping: dict[Subject, Passage] = {}
        for subject in stated:
            for volts in (_around_v(subject, -1), round(_DEEP_PU * subject.stage.relay.nominal_v, 1)):
                sag = Sag(volts, (phase,))
                band = self._panel.expected(subject, trajectory.step(subject.stage, sag=sag))
                if band.earliest_s is None:
                    holding[subject] = self._step(subject, sag)
                    break
                if band.latest_s is not None:
                    tripping.setdefault(subject, self._step(subject, sag))
        said, cause = (
            f"phase {phase[1].upper()} alone low",
            "the block does not watch the phases that the relay file says",
        )
        self._judge(f"blocked with {said}", holding, must_trip=False, cause=cause, optional=True)
        self._judge(f"trips with {said}", tripping, must_trip=True, cause=cause, optional=True)

    def _judge(
        self,
        name: str,
        plan: Mapping[Subject, Passage],
        *,
        must_trip: bool,
        cause: str,
        optional: bool = False,
    ) -> None:
        played = self._play(name, plan)
        for subject, reason in played.refusals.items():
            if optional:
                subject.session.untested(f"The undervoltage block by phase: {reason}.")
            else:
                subject.add(checks.not_run(name, subject.name, "trips", reason))
        for subject, outcome in played.outcomes.items():
            sag = plan[subject].sag
            assert sag
            why = f"At {sag.volts:g} V: {cause}."
            if subject in self._masked:
                subject.add(self._cannot_tell(name, subject, outcome))
            elif subject in self._by_bit and outcome.pickup and (outcome.pickup.low < 0 or not must_trip):
                # A passing pickup as the voltage falls is no fault, so only the trip can tell.
                self._by_bit.remove(subject)
                again = {subject: self._step(subject, sag)}
                self._judge(name, again, must_trip=must_trip, cause=cause, optional=optional)
            elif subject in self._by_bit:
                subject.add(_by_pickup(name, outcome, must_trip, why))
            else:
                subject.add((checks.trips if must_trip else checks.holds)(name, [outcome], cause=why))

    def _play(self, name: str, plan: Mapping[Subject, Passage], number: int = 0) -> Played:
        """Outcomes in which a closing by an undervoltage element is not taken for the stage's."""
        seeing = {
            each: passage for each, passage in plan.items() if each.session.abilities.sees(each.name, "trip")
        }
        played = self._panel.play(name, seeing, "end", number=number)
        for subject, outcome in played.outcomes.items():
            played.outcomes[subject] = self._by_own_bit(subject, outcome, plan[subject])
        blind = self._panel.play(
            name, {each: passage for each, passage in plan.items() if each not in seeing}, number=number
        )
        for subject, outcome in blind.outcomes.items():
            passage = plan[subject]
            expected_s = outcome.model.earliest_s
            suspect = outcome.trip and (expected_s is None or outcome.trip.high < expected_s)
            if subject not in self._masked and (suspect or not self._panel.adaptive):
                self._control(subject, passage, bool(suspect))
        return Played(played.outcomes | blind.outcomes, played.refusals | blind.refusals)

    def _by_own_bit(self, subject: Subject, outcome: Outcome, passage: Passage) -> Outcome:
        own, contact = outcome.edges.trip, outcome.observation.contact
        if contact is None:  # an output of one pulse gives no other while a 27 keeps it set
            output, read = outcome.observation.output, TRIP_OUTPUT in subject.session.abilities.signals
            spent = own and read and (output is None or output.high < own.low)
            return replace(outcome, trip=own.shifted(-outcome.event_s)) if own and spent else outcome
        if own and contact.high >= own.low:
            return outcome
        listed = any(each.type == "27" for each in subject.stage.relay.enabled_elements)
        if not (listed or (passage.sag and passage.sag.late)) and not any(
            edges.trip and edges.trip.low <= contact.high for edges in outcome.observation.elements.values()
        ):
            subject.session.untested(
                "An undervoltage (27) element that is not in the approved settings: it closes the contact at "
                "low voltage, so the block was judged by the stage's own bit."
            )
        return replace(outcome, trip=own and own.shifted(-outcome.event_s))

    def _control(self, subject: Subject, passage: Passage, suspect: bool) -> None:
        """The same voltage at a healthy frequency. A fixed plan carries it always, below the block."""
        assert passage.sag
        if not self._panel.adaptive and (passage.sag.sudden or passage.sag != Sag(_around_v(subject, -1))):
            return
        moves = tuple(Move(each.duration_s, passage.start_hz) for each in passage.moves)
        control = replace(passage, moves=moves)
        outcome = self._panel.play("low voltage alone", {subject: control}).outcomes.get(subject)
        if suspect and outcome and outcome.tripped:
            self._masked.add(subject)

    def _cannot_tell(self, name: str, subject: Subject, outcome: Outcome) -> Check:
        cause = (
            "The contact closes at this voltage with the frequency healthy: an undervoltage (27) "
            "element shares "
            "it. Read the stage's bit over a relay link, or switch the 27 off for this test."
        )
        return Check(
            name=name, element=subject.name, quantity="trips", verdict=Verdict.INCONCLUSIVE, cause=cause,
            shots=[outcome.number],
        )  # fmt: skip


def _by_pickup(name: str, outcome: Outcome, must_trip: bool, cause: str) -> Check:
    seen = replace(outcome, trip=outcome.pickup)
    check = (checks.trips if must_trip else checks.holds)(name, [seen], cause=cause)
    said = check.cause.replace("It did not trip", "It did not pick up").replace("It tripped", "It picked up")
    return check.model_copy(
        update={
            "model": float(must_trip),
            "agrees_with_model": None,
            "cause": said or "Seen by its pickup bit.",
        }
    )
