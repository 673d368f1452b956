"""What SHO prints: the simulated relay's settings, and equations that are true of it."""

import re
from collections.abc import Iterator, Mapping
from itertools import count

from hil.bench import Signal
from hil.model.elements import Element, FrequencyStage
from hil.units import Duration, Level
from instruments.links.config import block_volts
from instruments.sim.levels import CT_RATIO, PT_RATIO, Levels
from instruments.sim.sel.word import Word

_LEVELS = range(1, 7)
_LINE = 72


class Listings:
    """`old` is a 351, which counts cycles and keeps its timers and its trip equation apart."""

    def __init__(self, levels: Levels, word: Word, *, old: bool) -> None:
        self._levels = levels
        self._word = word
        self._old = old
        # The block is the relay's setting, and stays when a stage is switched off.
        self._blocks_v = {block_volts(stage, levels.view.settings) for stage in self._stages().values()}

    def settings(self, which: str) -> list[str]:
        """`which` is "" for the group, or the letter of the logic, global or report settings."""
        relay = self._levels.view.settings
        if which == "G":
            return self._shown({"NFREQ" if self._old else "FNOM": relay.nominal_hz, "PHROT": relay.rotation})
        if which == "R":
            bits, separator = self._word.listed, "," if self._old else " "
            lists = [bits[first : first + 24] for first in range(0, len(bits), 24)]
            return self._equations({f"SER{n}": separator.join(names) for n, names in enumerate(lists, 1)})
        timers, equations = self._logic()
        trip = {"TR": equations.pop("TR")}
        if which == "L":
            return (
                self._equations(trip | equations)
                if self._old
                else self._shown(timers) + self._equations(equations)
            )
        group = {"CTR": f"{CT_RATIO:.0f}", "PTR": f"{PT_RATIO:.2f}"} | self._frequency_settings()
        further, blocks = self._tabled_settings()
        group |= further
        if self._old:
            return ["Group 1", *self._shown(group | timers), *self._equations(blocks)]
        controls = {f"81D{level}TC": "1" for level in self._stages()}
        return ["Group 1", *self._shown(group), *self._equations(controls | blocks | trip)]

    def _stages(self) -> dict[int, FrequencyStage]:
        return {n: stage for n, stage in self._levels.stages("81U", "81O").items() if n in _LEVELS}

    def _time(self, delay: Duration, less: Duration | None = None) -> str:
        hz = self._levels.view.settings.nominal_hz
        time_s = max(delay.seconds(hz) - (less.seconds(hz) if less else 0.0), 0.0)
        return f"{round(time_s * hz * 4) / 4 if self._old else time_s:.2f}"

    def _frequency_settings(self) -> dict[str, str]:
        stages = self._stages()
        shown = max(stages, default=0) if self._old else len(_LEVELS)
        settings = {"E81": str(shown or "N")} if self._old else {}
        blocks_v = self._blocks_v if stages else set()
        if self._old and len(blocks_v) == 1:  # a relay file can hold several; the real relay cannot
            settings["27B81P"] = f"{max(blocks_v):.2f}" if max(blocks_v) else "OFF"
        for level in _LEVELS[:shown]:
            stage = stages.get(level)
            name = f"81D{level}" if self._old else f"81D{level}T"
            settings[f"{name}P"] = f"{stage.pickup_hz:.2f}" if stage else "OFF"
            if stage:
                settings[f"{name}D"] = self._time(stage.delay, less=stage.logic_delay)
        return settings

    def _tabled_settings(self) -> tuple[dict[str, str], dict[str, str]]:
        """The settings and the blocking equations of the elements that sel_models.toml describes."""
        family, levels = self._word.family, self._levels
        settings = {each.enable: "N" for each in family.elements.values()}
        blocks: dict[str, str] = {}
        entered = {element.name: element for element in levels.view.settings.elements}
        for name, tabled in family.placed(levels.approved).items():
            actual = levels.actual(Signal(name, "trip"))
            if actual and (element := entered[actual.element]).type == tabled.type:
                settings[tabled.enable] = "Y"
                settings |= {
                    each.setting: self._value(element, key, each.unit) for key, each in tabled.keys.items()
                }
                blocks |= {tabled.block: "0"} if tabled.block else {}
        return settings, blocks

    def _value(self, element: Element, key: str, unit: str) -> str:
        relay, fields = self._levels.view.settings, type(element).model_fields
        value = next(each for name, each in element if (fields[name].alias or name) == key)
        if isinstance(value, Duration):
            return self._time(value, less=getattr(element, "logic_delay", None))
        if isinstance(value, Level):
            nominal = relay.nominal_a if "A" in (value.unit, unit) else relay.nominal_v
            value = value.secondary(nominal) * {"%": 100 / nominal, "pu": 1 / nominal}.get(unit, 1)
        return "OFF" if value is None else f"{value:.2f}"

    def _logic(self) -> tuple[dict[str, str], dict[str, str]]:
        """The timers, and the equations. An element with no bit on a real relay is called SIM1 and so on."""
        view = self._levels.view
        bits = {signal.element: bit for bit, signal in self._word.signals.items() if signal.kind == "trip"}
        bits |= {stage.name: f"81D{level}T" for level, stage in self._stages().items()}
        timers: dict[str, str] = {}
        equations: dict[str, str] = {}
        feeds: dict[str, list[str]] = {"": []}
        free = self._free_variables()

        def add_timer(variable: str, equation: str, time: str) -> str:
            timers.update({f"{variable}PU": time, f"{variable}DO": "0.00"})
            equations[variable] = equation
            return f"{variable}T"

        for n, element in enumerate(view.settings.enabled_elements, 1):
            bit = bits.get(element.name, f"SIM{n}")
            later: Duration = getattr(element, "logic_delay", Duration(0.0))
            if bit.startswith("SV"):
                add_timer(bit[:-1], f"SIM{n}", self._time(getattr(element, "delay", later), less=later))
            if later.value:
                bit = add_timer(next(free), bit, self._time(later))
            for output in view.drives(element.name):
                feeds.setdefault(output, []).append(bit)
        gathered = {f"81D{level}T" for level in self._stages()}
        if not self._old and gathered and gathered <= set(feeds[""]):  # as a 751 leaves the factory
            feeds[""] = ["ORED81T", *(bit for bit in feeds[""] if bit not in gathered)]
        joined = {
            output: (" + " if self._old else " OR ").join(each) or "0" for output, each in feeds.items()
        }
        equations["TR"] = joined.pop("")
        spare = (name for n in count(101) if (name := f"OUT{n}") not in map(str.upper, joined))
        equations[next(spare)] = "TRIP"
        for output, equation in joined.items():
            equations[output.upper() if re.fullmatch(r"(?i)OUT\d{3}", output) else next(spare)] = equation
        highest = max((int(name[2:]) for name in equations if name.startswith("SV")), default=0)
        return {"ESV": str(highest or "N")} | timers, equations

    def _free_variables(self) -> Iterator[str]:
        return (f"SV{n}" if self._old else f"SV{n:02}" for n in count(len(self._word.chosen) + 1))

    def _shown(self, settings: Mapping[str, object]) -> list[str]:
        cells = [f"{name:<7}{'=' if self._old else ' :='} {value!s:<9}" for name, value in settings.items()]
        return [" ".join(cells[first : first + 4]).rstrip() for first in range(0, len(cells), 4)]

    def _equations(self, equations: dict[str, str]) -> list[str]:
        lines = []
        for name, text in equations.items():
            lines.append(f"{name:<7}{'=' if self._old else ' := '}")
            for word in text.replace(",", ",\n").replace(" ", " \n").split("\n"):
                if len(lines[-1] + word) > _LINE:
                    lines.append("" if name.startswith("SER") and not self._old else " " * 8)
                lines[-1] += word
        return lines
