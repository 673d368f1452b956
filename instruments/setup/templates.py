"""Commented bench files to start from. They name no address until someone fills one in."""

from collections.abc import Sequence

from hil.errors import InputError
from hil.relay import Relay
from instruments.setup.digital import digital_source, digital_timer
from instruments.setup.kinds import SOURCES
from instruments.setup.panel import deal_inputs, outputs_to_watch
from instruments.setup.toml_text import PLACEHOLDER, toml_inline, toml_key

_HEAD = f"""\
# A relay-hil bench. Replace each {PLACEHOLDER}, then run: hil bench check RELAY --bench THIS_FILE
# A key that is commented out shows its default, or an example.
format = 1

[limits]  # what the relay can bear; a shot beyond it is refused, never clamped
voltage = "150 V"  # rms, phase to neutral
# current = "100 A"  # rms; without it no current is played
# i2t_a2s = 10000  # A^2 s in one shot, on any one input
"""

_CALIBRATION = """\
# calibrated = 2025-03-01  # these two dates go into the record
# calibration_due = 2026-03-01
"""

_SOURCES = {
    "digital": digital_source(),
    "keysight": f"""\
[source]
driver = "keysight-33500"
# memory_points = 1000000
# shared_reference = true  # each further box runs on the first one's 10 MHz, and is checked
# sample_rate = "1920 Hz"  # for ramps and steps; recordings keep their own
# frequency_accuracy = "0.2 mHz"
# amplitude_accuracy = "2 %"  # generator and amplifier together
# start_uncertainty = "5 ms"  # from trigger-out to the output; lower it once you have measured it
# timeout = "5 s"

[[source.box]]  # the first box triggers the others and the counter
address = "TCPIP0::{PLACEHOLDER}::5025::SOCKET"
{_CALIBRATION}
[[source.box]]
address = "TCPIP0::{PLACEHOLDER}::5025::SOCKET"

# gain: secondary volts or amperes for each volt from the generator, as in "30 V/V" or "20 A/V".
# peak_ceiling: the most that the amplifier's or relay's input takes. It is half of peak-to-peak.
[source.channels]  # va vb vc vx ia ib ic ia2 ib2 ic2
va = {{ box = 1, output = 1, gain = "{PLACEHOLDER} V/V", peak_ceiling = "{PLACEHOLDER} V" }}
vb = {{ box = 1, output = 2, gain = "{PLACEHOLDER} V/V", peak_ceiling = "{PLACEHOLDER} V" }}
vc = {{ box = 2, output = 1, gain = "{PLACEHOLDER} V/V", peak_ceiling = "{PLACEHOLDER} V" }}
""",
    "ametek": f"""\
[source]
driver = "ametek-list"
address = "TCPIP0::{PLACEHOLDER}::5025::SOCKET"
frequency_resolution = "0.01 Hz"  # its smallest step; pickup cannot be measured more finely
# frequency_accuracy = "6 mHz"
# amplitude_accuracy = "1 %"
# start_uncertainty = "2 ms"
# voltage_range = "150 V"
# current_limit = "1 A"
# list_points = 32  # some models take 100
# end_of_transmission = true  # on a serial address, send the byte 0x04 after each command
# positive_phase = "leads"  # or "lags", if the bench check finds B and C swapped on sound wiring
# timeout = "5 s"
{_CALIBRATION}""",
    "megger": f"""\
[source]  # experimental; it is also the timer, with the trip contact on binary input 1
driver = "megger-smrt"
address = "TCPIP0::{PLACEHOLDER}::8000::SOCKET"
# allow_currents = false  # this computer ends each shot: if the link dies, the outputs stay on
# frequency_accuracy = "1.5 mHz"
# amplitude_accuracy = "0.5 %"
# start_uncertainty = "2 ms"
# positive_phase = "lags"  # or "leads", if the bench check finds B and C swapped on sound wiring
# timeout = "5 s"
{_CALIBRATION}""",
    "omicron": f"""\
[source]  # experimental; it is also the timer. It needs Windows, OMICRON's software and pywin32
driver = "omicron-cmc"
serial = "{PLACEHOLDER}"  # as on its label, such as AB123C
# voltage_range = "300 V"
# current_range = "12.5 A"  # a CMC 356 gives 32 A
# highest_frequency = "1000 Hz"  # of a harmonic, too
# voltage_route = 9  # routes are numbers from this model's own list; left out, the set's routing stays
# current_route = 17  # some routes need the outputs wired in parallel
# second_voltage_route = 10  # for vx
# second_current_route = 15  # for ia2, ib2 and ic2
# input_threshold = "77 V"  # for a wetted contact; left out, contacts are dry
# debounce = "3 ms"
# hold_voltage = true  # between shots; if this computer dies during an upload, that voltage stays on
# most_commands = 2000  # in one sequence; lower it if the set's memory runs out
# frequency_accuracy = "0.2 mHz"
# amplitude_accuracy = "0.2 %"
# start_uncertainty = "1 ms"
# timeout = "10 s"
{_CALIBRATION}""",
}

_CMC_INPUTS = """\
[inputs]  # the relay's output on each binary input, from 1 to 10; "" is its trip output
1 = ""
# 2 = "OUT102"
"""

_PANEL = f"""\
[panel]  # all these relays hang on the source; test them with: hil accept SETTINGS --together
source_rating = "{PLACEHOLDER} VA"  # what the source or amplifier gives on each phase at nominal voltage
burden = "{PLACEHOLDER} VA"  # of one relay's voltage input, from its data sheet; a relay may state its own
"""
_DIGITAL_PANEL = """\
[panel]  # all these relays subscribe to the stream; test them with: hil accept SETTINGS --together
source_rating = "1 VA"
burden = "0 VA"  # a stream takes any number of relays
"""

_TIMER = """\
[{table}]  # input 1: the source's start pulse; input 2: the trip contact, switching 5 V into 47 ohm, 1 W
driver = "keysight-53200"
address = "TCPIP0::{placeholder}::5025::SOCKET"
start_edge = "{edge}"
# start_level = "1.5 V"
# stop_level = "2.5 V"
# contact = "normally-open"  # or "normally-closed"
# uncertainty = "0.1 ms"
# timeout = "5 s"
"""

_SERIAL = f"""\
address = "{PLACEHOLDER}"  # a serial port such as COM3 or /dev/ttyUSB0, or socket://host:port
baud = 9600
"""
_SEL = f"""\
driver = "sel-ascii"
model = "{{model}}"
{_SERIAL}\
# password_variable = "HIL_RELAY_PASSWORD"  # never put the password itself here
"""
_MODBUS = f"""\
driver = "modbus"
map = "{PLACEHOLDER}"  # sel-751a, ge-ur, ge-750, or a map file of your own
# unit = 1
"""
_LINKS = {
    "sel-351": _SEL.format(model="SEL-351"),
    "sel-751": _SEL.format(model="SEL-751"),
    "modbus-tcp": f'{_MODBUS}address = "tcp://{PLACEHOLDER}:502"\n',
    "modbus-rtu": _MODBUS + _SERIAL,
}


def template(
    source: str = "keysight", link: str | None = "sel-351", counter: bool = True, filled: str = ""
) -> str:
    """`filled` is a digital bench's source and timer, if an SCL file gave them."""
    parts = [_HEAD, _SOURCES[source], *[_CMC_INPUTS] * (source == "omicron")]
    watchers = _watchers(source, link, counter, "timer", "relay")
    return "\n".join([_HEAD, filled, *watchers[1:]] if filled else parts + watchers)


def panel_template(
    relays: Sequence[Relay], source: str = "keysight", link: str | None = "sel-351", counter: bool = True
) -> str:
    """The source's own inputs are dealt out while they last; the other relays have only their links."""
    parts = [_HEAD, _SOURCES[source], _DIGITAL_PANEL if source == "digital" else _PANEL]
    dealt = deal_inputs([outputs_to_watch(relay) for relay in relays], SOURCES[source].inputs)
    for relay, inputs in zip(relays, dealt, strict=True):
        table = f"panel.relays.{toml_key(relay.name)}"
        watchers = _watchers(source, link, counter, f"{table}.timer", f"{table}.link")
        if not (inputs or watchers):
            raise InputError(f"the {source} has too few inputs for {len(relays)} relays; leave out no-link")
        if counter and not SOURCES[source].own_timer:
            inputs = {"1": outputs_to_watch(relay)[0]}
        watched = f'inputs = {toml_inline(inputs)}  # the output on each input; "" is the trip output\n'
        parts += [f"[{table}]\n{watched if inputs else ''}", *watchers]
    return "\n".join(parts)


def _watchers(source: str, link: str | None, counter: bool, timer_table: str, link_table: str) -> list[str]:
    parts = [digital_timer(timer_table)] if source == "digital" else []
    if counter and not SOURCES[source].own_timer:
        edge = "falling" if source == "ametek" else "rising"
        parts.append(_TIMER.format(table=timer_table, placeholder=PLACEHOLDER, edge=edge) + _CALIBRATION)
    if link:
        parts.append(
            f"[{link_table}]\n{_LINKS[link]}# reset_targets = false  # the only write that can be allowed\n"
        )
    return parts
