"""Which stages an identification watches, and which probes can show them on this bench."""

from hil.codes import Reason
from hil.engine import Position, Shot
from hil.errors import InputError
from hil.identify.probes import Probe
from hil.model.elements import FrequencyStage
from hil.relay import Relay, underfrequency_elements
from hil.verdict import Caveat

LONGEST_DELAY_S = 0.6  # a ring-down is over before a slower stage can answer it
_NEVER_IN_TIME_S = 12.0  # longer than any probe


def quick_stages(relay: Relay) -> list[FrequencyStage]:
    """The 81U stages that can be identified, the first to trip first. Raises InputError if there is none."""
    hz = relay.nominal_hz
    if not relay.chain.frequency_input.startswith("v"):
        raise InputError(
            f"{relay.name} measures frequency on a current; only a voltage input can be identified"
        )
    stages = [each for each in underfrequency_elements(relay) if each.delay.seconds(hz) <= LONGEST_DELAY_S]
    if not stages:
        raise InputError(
            f"{relay.name} has no underfrequency stage (81U) with a delay of {LONGEST_DELAY_S:g} s or "
            "less, and a slower one shows nothing of how it measures. Set one for this test, in the relay "
            "and in the file; the fit then serves for every stage"
        )
    return sorted(stages, key=lambda each: (each.delay.seconds(hz), -each.pickup_hz))


class Target:
    """Watches the contact, which all stages may close; or one stage's bit, if other elements share it."""

    def __init__(self, position: Position) -> None:
        self._position, relay, abilities = position, position.relay, position.abilities
        wired = [
            each for each in relay.enabled_elements if abilities.contact_of(relay, each.name) is not None
        ]
        quick = quick_stages(relay)
        self.stage = next((each for each in quick if each in wired), quick[0])
        self._rivals = [each.name for each in wired if not isinstance(each, FrequencyStage)]
        by_bit = abilities.by_bit(relay, self.stage.name) and bool(self._rivals or not abilities.sees_output)
        self.element = self.stage.name if by_bit or self.stage not in wired else None
        self.stages = [self.stage]
        if self.element:
            self._rivals = []
        else:
            self.stages += [
                each
                for each in wired
                if isinstance(each, FrequencyStage)
                and each != self.stage
                and each.delay.seconds(relay.nominal_hz) < _NEVER_IN_TIME_S
            ]
        self.skipped: dict[str, str] = {}  # by kind of probe, why one could not be used

    def shot(self, probe: Probe, prefix: str = "") -> Shot:
        return Shot(prefix + probe.name, probe.stimulus, self.element)

    def skip_reason(self, probe: Probe) -> Caveat | None:
        shot = self.shot(probe)
        reason = self._position.skip_reason(shot)
        rivals = (name for name in self._rivals if self._position.expected(shot, name).earliest_s is not None)
        if not reason and (rival := next(rivals, None)):
            said = f"{rival} may close the same contact. Switch it off for this test, or add a relay link"
            reason = Caveat(Reason.MASKED, said)
        if not reason and probe.kind == "one-phase sag" and any(each.voting for each in self.stages):
            reason = Caveat(Reason.OUT_OF_RANGE, "the stage votes between two voltages")
        if reason:
            self.skipped.setdefault(probe.kind, reason.text)
        return reason
