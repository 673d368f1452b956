"""What can be wrong in a simulated relay. Only a stage that nobody approved shows in its settings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hil.errors import InputError
from hil.relay import Relay
from instruments.sim.relay.elements import BEHAVIOURS, Behaviour, DefiniteTime, behaviour_of
from instruments.sim.relay.elements.base import delayed, timer_tolerance_s
from instruments.sim.relay.outputs import LATE_S, SHORT_PULSE_S

_UNAPPROVED = "SPARE"
_UNWIRED = "an output that is wired to nothing"
_TOTAL = ("delay-is-total",)
_HELD = ("long-hold", "pulse", "latched", "lockout")

# The new values of an element's fields.
Alteration = Callable[[Any, Relay], Mapping[str, Any]]


@dataclass(frozen=True)
class Defect:
    """It applies only where it puts the relay outside the tolerance of its file.

    It acts on the families whose behaviour lists its name, and on those that `general` accepts.
    """

    description: str
    element: Alteration | None = None
    general: Callable[[Behaviour], bool] = lambda behaviour: False
    chain: Mapping[str, Any] | Callable[[Relay], Mapping[str, Any]] = field(default_factory=dict)
    rewired: Mapping[str, str | None] = field(default_factory=dict)  # an input, and the terminal it reads
    logic: str | None = None  # a word that the timers or the outputs look for
    needs: Callable[[Any, Relay], object] = lambda element, relay: True
    added: Callable[[Relay], tuple[Any, Any]] | None = None  # a further stage: as entered, and as it works
    hidden_by: tuple[str, ...] = ()  # habits that would cancel it, and that a relay with it does not have
    contact_only: bool = False  # no bit and no row of the log shows it
    after_closing: bool = False  # each closing is on time; only the edges after it are wrong
    unbalanced_only: bool = False  # it does not show while the three phases are alike
    name: str = ""

    @property
    def types(self) -> tuple[str, ...]:
        """Of the elements whose behaviour it can change."""
        return tuple(
            kind for kind, each in BEHAVIOURS.items() if self.name in each.defects or self.general(each)
        )

    def applies_to(self, relay: Relay) -> bool:
        """Whether it changes anything in a relay with these settings."""
        return bool(self.affected(relay))

    def affected(self, relay: Relay) -> tuple[str, ...]:
        """The names of the elements that it acts on."""
        elements, types = relay.enabled_elements, self.types
        return tuple(each.name for each in elements if each.type in types and self.needs(each, relay))

    def entered_in(self, settings: Relay) -> Relay:
        """The settings as a link would read them."""
        added = self.added(settings)[:1] if self.added else ()
        return settings.model_copy(update={"elements": settings.elements + added}) if added else settings

    def built_into(self, truth: Relay, settings: Relay) -> Relay:
        affected = self.affected(settings)
        elements = tuple(
            each.model_copy(update=self.element(each, settings))
            if self.element and each.name in affected
            else each
            for each in truth.elements
        )
        elements += self.added(truth)[1:] if self.added else ()
        measurement = truth.measurement.model_copy(
            update=self.chain(settings) if callable(self.chain) else self.chain
        )
        return truth.model_copy(update={"elements": elements, "measurement": measurement})


def outputs_of(elements: Iterable[Any]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each.output or "" for each in elements))


def new_element(relay: Relay, name: str, **table: Any) -> Any:
    """An element for this relay, under a name that it does not have yet."""
    while any(each.name == name for each in relay.elements):
        name += "2"
    ratings = {"nominal_hz": relay.nominal_hz, "nominal_v": relay.nominal_v}
    return Relay.model_validate(ratings | {"element": [table | {"name": name}]}).elements[0]


def _any(behaviour: Behaviour) -> bool:
    return True


def _timed(behaviour: Behaviour) -> bool:
    return isinstance(behaviour, DefiniteTime)


def _has_block(element: Any, relay: Relay) -> object:
    return element.block_below and element.block_below.value


def _delay_s(element: Any, relay: Relay) -> float:
    return float(element.delay.seconds(relay.nominal_hz))


def _is_an_error(error_s: float, element: Any, relay: Relay) -> bool:
    """Whether a timer off by so much is outside its tolerance, whichever way its calibration leans."""
    return error_s > 2 * timer_tolerance_s(element, relay)


def _has_delay(element: Any, relay: Relay) -> bool:
    """One of two cycles or less cannot be told from the measuring time."""
    total = behaviour_of(element).start_time == "frequency" and relay.tolerance.delay_is_total
    return _delay_s(element, relay) * relay.nominal_hz > (6 if total else 2)


def _filters(element: Any, relay: Relay) -> bool:
    return relay.chain.estimator not in ("rms", "peak")


def _slow_timer_s(element: Any, relay: Relay) -> float:
    return 0.1 * _delay_s(element, relay) + 4 / relay.nominal_hz


def slow_measuring_s(element: Any, relay: Relay) -> float:
    """Enough to put the quickest sound stage past its latest time."""
    allowed_s = relay.tolerance.frequency_start.seconds(relay.nominal_hz)
    return allowed_s + 2 * timer_tolerance_s(element, relay) + 1 / relay.nominal_hz


def _timer_off_by(cycles: float, description: str) -> Defect:
    def needs(element: Any, relay: Relay) -> bool:
        error_s = abs(cycles) / relay.nominal_hz
        # A relay whose delay is the total cannot be quicker than its measuring.
        least_s = error_s + 4 / relay.nominal_hz * relay.tolerance.delay_is_total if cycles < 0 else 0.0
        return _is_an_error(error_s, element, relay) and _delay_s(element, relay) >= least_s - 1e-9

    def alteration(element: Any, relay: Relay) -> dict[str, Any]:
        return delayed(element, relay, cycles / relay.nominal_hz)

    return Defect(description, alteration, needs=needs, hidden_by=_TOTAL)


def _dial_is_outside(element: Any, relay: Relay) -> bool:
    """At twice pickup, where a curve is first timed."""
    curve = element.shape
    time_s = element.time_dial * (curve.a / (2**curve.p - 1) + curve.b)
    return bool(
        0.13 * time_s > 1.5 * relay.tolerance.curve.seconds(time_s + element.adder_s, relay.nominal_hz)
    )


def _dial_times(factor: float, description: str) -> Defect:
    return Defect(
        description,
        lambda element, _: {"time_dial": factor * element.time_dial},
        needs=_dial_is_outside,
    )


def _stages(relay: Relay, *types: str) -> list[Any]:
    return [each for each in relay.enabled_elements if each.type in types]


def _is_lowest_stage(element: Any, relay: Relay) -> bool:
    stages = _stages(relay, "81U")
    return len(stages) > 1 and element is min(stages, key=lambda stage: stage.pickup_hz)


def _other_outputs(element: Any, relay: Relay) -> list[str]:
    return [name for name in outputs_of(relay.enabled_elements) if name != (element.output or "")]


def _further_stage(relay: Relay, kind: str, hz: float, true_hz: float, delay: str) -> tuple[Any, Any]:
    first = (_stages(relay, "81U") or _stages(relay, "81O"))[0]
    stage = new_element(relay, _UNAPPROVED, type="81U", pickup="45 Hz", delay=delay, output=first.output)
    stage = stage.model_copy(update={"type": kind, "block_below": first.block_below})
    return stage.model_copy(update={"pickup_hz": hz}), stage.model_copy(update={"pickup_hz": true_hz})


def _stage_at_nominal(relay: Relay) -> tuple[Any, Any]:
    return _further_stage(relay, "81O", float(relay.nominal_hz), relay.nominal_hz - 0.008, "5 s")


def _first_pickup_hz(relay: Relay) -> float:
    return float(max(each.pickup_hz for each in _stages(relay, "81U")))


def _slow_stage(relay: Relay) -> tuple[Any, Any]:
    hz = round(max(relay.nominal_hz - 0.4, (relay.nominal_hz + _first_pickup_hz(relay)) / 2), 1)
    return _further_stage(relay, "81U", hz, hz, "6 s")


def _says_its_phases(element: Any, relay: Relay) -> object:
    return "block_voltage" in relay.chain.model_fields_set and _has_block(element, relay)


def _wrong_phases(relay: Relay) -> dict[str, Any]:
    return {"block_voltage": "input" if relay.chain.block_voltage == "lowest" else "lowest"}


def _lag_is_outside(element: Any, relay: Relay) -> bool:
    return relay.tolerance.contact.seconds(relay.nominal_hz) < 0.75 * LATE_S


def _contact(description: str, logic: str, **more: Any) -> Defect:
    return Defect(description, general=_any, logic=logic, contact_only=True, **more)


def _wrong_curve(element: Any, relay: Relay) -> dict[str, Any]:
    if element.shape.p > 1:
        return {"curve": "IEEE-MI" if element.shape.b else "IEC-B", "constants": None}
    return {"curve": "IEEE-VI" if element.shape.b else "IEC-C", "constants": None}


def _pickup_off_by(tolerances: float, description: str) -> Defect:
    def errors(element: Any, relay: Relay) -> dict[str, Any]:
        changes = behaviour_of(element).level_errors(element, relay, tolerances)
        return {name: value for name, value in changes.items() if name.startswith("pickup")}

    return Defect(description, errors, general=lambda behaviour: behaviour.has_pickup, needs=errors)


def _timer_should_reset(element: Any, relay: Relay) -> bool:
    behaviour = behaviour_of(element)
    resets = isinstance(behaviour, DefiniteTime) and behaviour.keeps_count_s(element) is None
    return resets and _has_delay(element, relay)


_TABLE = {
    "no-validation": Defect(
        "Frequency readings are used without validation.",
        chain={"validation": False, "hold_s": 0.0, "rocof_filter": "mean", "rocof_points": 3},
        needs=lambda element, relay: relay.chain.validation,
    ),
    "slow-block": Defect(
        "The undervoltage block takes 0.2 s to act.",
        chain={"block_response_s": 0.2},
        needs=lambda element, relay: _has_block(element, relay) and relay.chain.block_response_s < 0.1,
    ),
    "no-block": Defect(
        "The undervoltage block never acts.", lambda *_: {"block_below": None}, needs=_has_block
    ),
    "insensitive": _pickup_off_by(3, "The pickup is three tolerances too far from normal."),
    "oversensitive": _pickup_off_by(-3, "The pickup is three tolerances too near to normal."),
    "wide-hysteresis": Defect(
        "Dropout lies a further 0.1 Hz, or 15 %, from pickup.",
        lambda element, _: behaviour_of(element).wider_hysteresis(element),
    ),
    "slow-timer": Defect(
        "Definite-time delays run 10 % and 4 cycles long.",
        lambda element, relay: delayed(element, relay, _slow_timer_s(element, relay)),
        general=_timed,
        needs=lambda element, relay: _is_an_error(_slow_timer_s(element, relay), element, relay),
        hidden_by=_TOTAL,
    ),
    "fast-timer": Defect(
        "Definite-time delays run for a third of their setting.",
        lambda element, _: {"delay": replace(element.delay, value=element.delay.value / 3)},
        general=_timed,
        needs=lambda element, relay: (
            _has_delay(element, relay) and _is_an_error(_delay_s(element, relay) * 2 / 3, element, relay)
        ),
        hidden_by=_TOTAL,
    ),
    "timer-no-reset": Defect(
        "A definite timer keeps its count when the element drops out.",
        logic="timer-keeps-count",
        general=_timed,
        needs=_timer_should_reset,
        hidden_by=_TOTAL,
    ),
    "rms-measuring": Defect(
        "Magnitudes are true rms in place of the fundamental.",
        chain={"estimator": "rms"},
        needs=_filters,
    ),
    "tracking-stuck": Defect(
        "The sampling rate stays at nominal when the frequency moves.",
        chain={"tracking": False},
        needs=lambda element, relay: relay.chain.tracking,
    ),
    "swapped-phases": Defect(
        "Phases B and C are swapped inside the relay.",
        rewired={"vb": "vc", "vc": "vb", "ib": "ic", "ic": "ib"},
    ),
    "dead-input": Defect(
        "The phase C current input reads nothing.",
        rewired={"ic": None},
    ),
    "wrong-curve": Defect("An inverse-time element follows another curve.", _wrong_curve),
    "wrong-reset": Defect(
        "An inverse-time element set to reset like a disk resets at once.",
        lambda *_: {"reset": "instant"},
        needs=lambda element, relay: element.reset == "disk" and element.shape.reset,
    ),
    "long-reach": Defect(
        "The reach is 10 % long.", lambda element, _: {"reach_ohm": 1.1 * element.reach_ohm}
    ),
    "no-residual-compensation": Defect(
        "Ground distance ignores k0.",
        lambda *_: {"k0": 0.0},
        needs=lambda element, _: element.k0,
    ),
    "low-slope": Defect(
        "Both differential slopes are half their setting.",
        lambda element, _: {"slope1_pct": element.slope1_pct / 2, "slope2_pct": element.slope2_pct / 2},
    ),
    "no-harmonic-restraint": Defect(
        "The second harmonic does not restrain the differential element.",
        lambda *_: {"harmonic_restraint": "off"},
        needs=lambda element, _: element.harmonic_restraint != "off",
    ),
    "welded-contact": _contact(
        "The trip contact never opens once it has closed.", "welded", after_closing=True
    ),
    "intermittent-contact": _contact(
        "The trip contact fails on every third trip.", "intermittent", hidden_by=("lockout",)
    ),
    "slow-contact": _contact("The trip contact closes 80 ms late.", "slow-contact", needs=_lag_is_outside),
    "misses-first-trip": _contact(
        "The contact fails on its first trip, and works from then on.", "misses-first"
    ),
    "slow-first-trip": _contact(
        "The contact is 80 ms late on its first trip only.", "slow-first", needs=_lag_is_outside
    ),
    "late-one-in-five": _contact(
        "The contact is 80 ms late on one trip, by chance, of every five.",
        "one-in-five",
        needs=_lag_is_outside,
        hidden_by=("lockout",),
    ),
    "chatter": _contact(
        "The contact opens six times, for 15 ms each, in the first 0.24 s of a trip.",
        "chatter",
        after_closing=True,
    ),
    "short-pulse": Defect(
        "The output drops after 12 ms, too soon for a breaker.",
        logic="short-pulse",
        general=_any,
        after_closing=True,
        needs=lambda _, relay: relay.tolerance.pulse.seconds(relay.nominal_hz) > 1.5 * SHORT_PULSE_S,
        hidden_by=_HELD,
    ),
    "no-release": Defect(
        "An element's trip never drops out, so its output stays on.",
        logic="no-release",
        general=_any,
        after_closing=True,
        hidden_by=_HELD,
    ),
    "stage-not-on-contact": Defect(
        "The lowest of several stages sets its bits and is logged, but reaches no output.",
        lambda *_: {"output": _UNWIRED},
        needs=_is_lowest_stage,
        contact_only=True,
    ),
    "wrong-output": Defect(
        "The last element drives another element's output in place of its own.",
        lambda element, relay: {"output": _other_outputs(element, relay)[0] or None},
        general=_any,
        needs=lambda element, relay: element is relay.enabled_elements[-1] and _other_outputs(element, relay),
        contact_only=True,
    ),
    "trips-at-nominal": Defect(
        "A further 81O stage is set to the nominal frequency, and trips there after 5 s.",
        added=_stage_at_nominal,
    ),
    "hidden-slow-stage": Defect(
        "A further 81U stage trips after 6 s at 0.4 Hz under nominal, or half way to the first stage.",
        needs=lambda _, relay: relay.nominal_hz - _first_pickup_hz(relay) > 0.25,
        added=_slow_stage,
    ),
    "short-delay": _timer_off_by(-2, "A frequency stage's delay is 2 cycles short: 4 for 6."),
    "long-delay": _timer_off_by(4, "A frequency stage's delay is 4 cycles long: 10 for 6."),
    "slow-measuring": Defect(
        "A frequency stage's timer is right, but its pickup comes later than all its tolerances allow.",
        logic="slow-measuring",
        needs=lambda element, relay: timer_tolerance_s(element, relay) < 0.1,
    ),
    "doubled-rocof-delay": Defect(
        "An 81R's delay is twice its setting, and at least 50 ms more.",
        lambda element, relay: delayed(element, relay, max(_delay_s(element, relay), 0.05)),
        needs=lambda element, relay: _is_an_error(max(_delay_s(element, relay), 0.05), element, relay),
    ),
    "low-dial": _dial_times(0.87, "An inverse-time element's dial is 13 % low."),
    "high-dial": _dial_times(1.13, "An inverse-time element's dial is 13 % high."),
    "slow-near-pickup": Defect(
        "A 50 is about 0.1 s late under 1.5 times its pickup.", logic="slow-near-pickup"
    ),
    "slow-at-high-current": Defect(
        "A 50 is about 0.1 s late over 3 times its pickup.", logic="slow-at-high-current"
    ),
    "block-on-wrong-phases": Defect(
        "The undervoltage block watches other phases than the file's `block_voltage` says.",
        chain=_wrong_phases,
        needs=_says_its_phases,
        unbalanced_only=True,
    ),
    "no-phase-selection": Defect(
        "A distance zone that is set to select the faulted phases lets every loop decide.",
        lambda *_: {"phase_selection": False},
        needs=lambda element, _: element.phase_selection,
    ),
}
DEFECTS: Mapping[str, Defect] = {name: replace(defect, name=name) for name, defect in _TABLE.items()}


def named_defects(names: Iterable[str]) -> list[Defect]:
    try:
        return [DEFECTS[name] for name in dict.fromkeys(names)]
    except KeyError as error:
        raise InputError(f"the simulated relay has no defect {error}; use {', '.join(DEFECTS)}") from None
