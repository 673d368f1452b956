"""Finds the phase voltages and currents among a recording's channels, and scales them to secondary."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from profiles.errors import InputError
from profiles.files.tables import same_name
from profiles.recordings import per_unit
from profiles.recordings.recording import LEFT_OUT, AnalogChannel, Recording
from profiles.waveform import CHANNELS, CURRENTS, VOLTAGES

VOLTAGE, CURRENT = "voltage", "current"
RATIO_FLAGS = {VOLTAGE: "--pt-ratio", CURRENT: "--ct-ratio"}

_PHASES = {VOLTAGE: VOLTAGES, CURRENT: CURRENTS}
_UNITS = {
    VOLTAGE: ("v", "volt", "volts", "vac", "в"),
    CURRENT: ("a", "amp", "amps", "ampere", "amperes", "а"),
}
_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "m": 1e-3, "м": 1e-3}
_LOOK_ALIKES = str.maketrans("АВС", "ABC")  # Cyrillic
_COMPUTED = re.compile(r"(?<![A-Z])(MAG|ANG|RMS|DIFF|BIAS|REST|SEQ|THD|HARM|FREQ|PHASOR)")
_PHASE_NAMES = (
    re.compile(r"(?<![A-Z])(?<!3)[VUI][ _-]?(?:L|PH)?(?P<phase>[ABC])(?:-?[NGE]|[STUWXYZ])?(?![A-Z])"),
    re.compile(r"(?<![A-Z])[VUI]?[ _-]?L(?P<phase>[123])(?:-?[NGE])?(?![A-Z0-9])"),
    re.compile(r"(?:PHASE|PHS|PH|VOLTAGE|CURRENT|(?<![A-Z])[VUI]\d)[ _.-]?(?P<phase>[ABC])N?(?![A-Z])"),
    re.compile(r"(?<![A-Z])(?P<phase>[ABC])[ _-]?(?:PHASE|PH(?![A-Z])|相)"),
)
# These could as well be sequence components, so they count only as a full set.
_NUMBERED = re.compile(r"(?<![A-Z0-9])[VUI][ _-]?(?P<phase>[123RST])[NE]?(?![A-Z0-9])")
_BETWEEN_PHASES = re.compile(
    r"(?<![A-Z])[VU][ _-]?L?(?!\d-?[ABC]|[ABC]-?\d)([ABC123])-?L?(?!\1)([ABC123])[XYZ]?(?![A-Z0-9])"
)
_INDEX = {letter: index for letters in ("ABC", "123", "RST") for index, letter in enumerate(letters)}

Terms = tuple[tuple[float, AnalogChannel], ...]  # a weighted sum of recorded channels


@dataclass
class Match:
    """The recorded channels behind each played one, and why a kind of channel cannot be played."""

    sources: dict[str, Terms] = field(default_factory=dict)
    skip_reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def names(self) -> dict[str, str]:
        return {key: ", ".join(channel.name for _, channel in terms) for key, terms in self.sources.items()}


def kind_of(key: str) -> str:
    return VOLTAGE if key.startswith("v") else CURRENT


def read_unit(unit: str) -> tuple[str | None, float]:
    """Voltage, current or neither, and the factor to volts or amperes."""
    unit = re.sub(r"[\s_.()]*(?:rms|pri\w*|sec\w*|peak)?[\s.)]*$", "", unit.lower()[:40])
    for kind, spellings in _UNITS.items():
        for prefix, scale in _PREFIXES.items():
            if unit.startswith(prefix) and unit.removeprefix(prefix) in spellings:
                return kind, scale
    return None, 1.0


def match_channels(
    recording: Recording,
    mapping: Mapping[str, str],
    ratios: Mapping[str, float | None],
    nominals: Mapping[str, float] | None = None,
) -> Match:
    """`mapping` names channels outright. For each kind, `ratios` holds the user's ratio, and `nominals`
    the rms value that 1 pu stands for."""
    for key in mapping:
        if key not in CHANNELS:
            raise InputError(f"--map {key}=...: {key!r} is not a channel; use {', '.join(CHANNELS)}")
    named = {key: _named(recording, key, name) for key, name in mapping.items() if name.lower() != LEFT_OUT}
    match = Match()
    crest = None  # of the voltages' per-unit base, which the currents share
    for kind in _PHASES:
        warnings: list[str] = []
        try:
            found = _find(kind, recording, named, mapping.keys(), warnings)
            used = list(dict.fromkeys(each for terms in found.values() for _, each in terms))
            ratio = ratios[kind]
            # A ratio under 1 can only be the user's own scale for per-unit values.
            based = [each for each in used if per_unit.share(each) and not (ratio and ratio < 1)]
            scales = {each: _scale(each, kind, ratio, warnings) for each in used if each not in based}
            if based:
                crest = per_unit.crest(based, recording, of_voltage=kind == VOLTAGE) or crest
                scales |= _from_per_unit(based, kind, crest, (nominals or {}).get(kind), warnings)
            match.sources |= {
                key: tuple((weight * scales[each], each) for weight, each in terms)
                for key, terms in found.items()
            }
            match.warnings += dict.fromkeys(warnings)
        except _UnplayableError as error:
            match.skip_reasons[kind] = str(error)
    return match


class _UnplayableError(Exception):
    """The file alone does not say how to play its voltages, or its currents."""


def channel_named(recording: Recording, key: str, name: str) -> AnalogChannel:
    """The channel that `--map key=name` means, by name or by number."""
    if found := _called(recording, key, name):
        return found
    raise InputError(
        f"{recording.files[0]}: no channel is named {name!r}; it has {_listed(recording.analog)}"
    )


def _called(recording: Recording, key: str, name: str) -> AnalogChannel | None:
    analog = recording.analog
    found = [channel for channel in analog if channel.name == name]
    found = found or [channel for channel in analog if same_name(channel.name, name)]
    found = found or [each for each in analog if name.replace(" ", "") in _with_unit(each)]
    found = found or [each for number, each in enumerate(analog, 1) if str(number) == name]
    if len(found) > 1:
        raise InputError(
            f"{recording.files[0]}: several channels are named {name!r}; give --map {key}=NUMBER"
        )
    return found[0] if found else None


def _with_unit(channel: AnalogChannel) -> list[str]:
    forms = ("{}({})", "{}[{}]", "{}{}", "{}_{}", "{}in{}")
    return [form.format(channel.name, channel.unit).replace(" ", "") for form in forms]


def _named(recording: Recording, key: str, name: str) -> Terms:
    """A minus sign in front reverses the polarity."""
    reverse = name.startswith("-") and not _called(recording, key, name)
    channel = channel_named(recording, key, name[reverse:])
    if read_unit(channel.unit)[0] not in (None, kind_of(key)):
        raise InputError(
            f"{recording.files[0]}: {name[reverse:]!r} is in {channel.unit}, so it cannot be played as {key}"
        )
    return ((-1.0 if reverse else 1.0, channel),)


def _listed(channels: Collection[AnalogChannel]) -> str:
    names = [repr(channel.name) for channel in channels]
    return ", ".join(names[:12]) + (" and more" if len(names) > 12 else "")


def _plain(channel: AnalogChannel) -> str:
    return channel.name[:200].upper().translate(_LOOK_ALIKES)


def _find(
    kind: str, recording: Recording, named: Mapping[str, Terms], settled: Collection[str], warnings: list[str]
) -> dict[str, Terms]:
    found = {key: terms for key, terms in named.items() if kind_of(key) == kind}
    chosen = [terms[0][1] for terms in found.values()]
    pool = [
        channel
        for channel in recording.analog
        if kind_in(channel) == kind and channel not in chosen and not _COMPUTED.search(_plain(channel))
    ]
    for key in CHANNELS:
        exact = [channel for channel in pool if channel.name.lower() == key]
        if kind_of(key) == kind and key not in settled and len(exact) == 1 and key not in _PHASES[kind]:
            found[key] = ((1.0, exact[0]),)
            pool.remove(exact[0])
    for key, candidates in zip(_PHASES[kind], _by_phase(pool), strict=True):
        if candidates and key not in settled:
            found[key] = ((1.0, _choose(key, candidates, chosen)),)
    if kind == VOLTAGE and not (found.keys() | set(settled)) & set(VOLTAGES):
        found |= _from_line_voltages(pool, warnings)
    absent = [key for key in _PHASES[kind] if key not in found and key not in settled]
    if len(absent) == 3 and pool and not found:
        raise _UnplayableError(
            f"the names {_listed(pool)} do not tell the phases; name them with --map {absent[0]}=NAME"
        )
    if 0 < len(absent) < 3:
        warnings.append(f"no channel was found for {' or '.join(absent)}, which stays at zero")
    return {key: found[key] for key in CHANNELS if key in found}


def kind_in(channel: AnalogChannel) -> str | None:
    """Voltage, current or neither: by the unit, or where that does not tell, by the name."""
    if channel.unit and not per_unit.share(channel):
        return read_unit(channel.unit)[0]
    name = _plain(channel)
    if re.search(r"VOLT|(?<![A-Z])[VU][ _-]?L?[ABCX123]", name):
        return VOLTAGE
    return CURRENT if re.search(r"CURR|(?<![A-Z])I[ _-]?L?[ABC123]", name) else None


def _phase_and_stem(channel: AnalogChannel) -> tuple[int | None, str]:
    """The phase, and the rest of the name, which the channels of one set share."""
    name = _plain(channel)
    if _BETWEEN_PHASES.search(name) or re.search(r"L[123]-?L[123]|(?<![A-Z])[ABC]-[ABC](?![A-Z])", name):
        return None, name
    for pattern in _PHASE_NAMES:
        if found := pattern.search(name):
            return _INDEX[found["phase"]], name[: found.start("phase")] + name[found.end("phase") :]
    stated = re.fullmatch(r"([ABC])N?|L([123])N?", channel.phase.upper().translate(_LOOK_ALIKES))
    return (_INDEX[stated[1] or stated[2]] if stated else None), name


def _by_phase(pool: list[AnalogChannel]) -> list[list[AnalogChannel]]:
    phases = [[channel for channel in pool if _phase_and_stem(channel)[0] == index] for index in range(3)]
    if any(phases):
        return phases
    for channel in pool:
        if found := _NUMBERED.search(_plain(channel)):
            phases[_INDEX[found["phase"]]].append(channel)
    return phases if all(phases) else [[], [], []]


def _choose(key: str, candidates: list[AnalogChannel], chosen: list[AnalogChannel]) -> AnalogChannel:
    stems = {_phase_and_stem(channel)[1] for channel in chosen}
    # A magnitude that the relay computed may have the name of the wave, but never changes sign.
    waves = [each for each in candidates if np.any(each.values > 0) and np.any(each.values < 0)]
    siblings = [channel for channel in candidates if _phase_and_stem(channel)[1] in stems]
    for narrowed in (candidates, siblings, [each for each in candidates if not each.spare], waves):
        if len(narrowed) == 1:
            return narrowed[0]
    choices = waves or candidates
    raise _UnplayableError(f'{key} could be {_listed(choices)}; choose with --map "{key}={choices[0].name}"')


def _from_line_voltages(pool: list[AnalogChannel], warnings: list[str]) -> dict[str, Terms]:
    """Phase voltages with no zero sequence, from two voltages between phases."""
    pairs = [(found, channel) for channel in pool if (found := _BETWEEN_PHASES.search(_plain(channel)))]
    rows = np.array([np.eye(3)[_INDEX[found[1]]] - np.eye(3)[_INDEX[found[2]]] for found, _ in pairs])
    if len(pairs) < 2 or len({tuple(np.abs(row)) for row in rows}) < len(pairs):
        return {}
    channels = [channel for _, channel in pairs]
    warnings.append(f"the phase voltages are derived from {_listed(channels)}, with no zero sequence")
    weights = np.linalg.pinv(rows, rcond=1e-9).tolist()
    return {key: tuple(zip(row, channels, strict=True)) for key, row in zip(VOLTAGES, weights, strict=True)}


def is_between_phases(channel: AnalogChannel) -> bool:
    name = _plain(channel)
    return bool(_BETWEEN_PHASES.search(name) or re.search(r"(?<![A-Z])[VU]?(L-?L|PH-PH)(?![A-Z])", name))


def _from_per_unit(
    channels: list[AnalogChannel], kind: str, crest: float | None, nominal: float | None, warnings: list[str]
) -> dict[AnalogChannel, float]:
    if crest is None:
        raise _UnplayableError(
            f"{channels[0].name!r} is per unit, but its first cycles do not tell whether of the peak or of "
            "the rms value; write its unit as 'pu peak' or 'pu rms', or give 1 / (the secondary value of "
            f"1 pu) with {RATIO_FLAGS[kind]}"
        )
    warnings.append(
        f"the {kind}s are per unit of the {'rms' if crest == 1 else 'peak'} value, and 1 pu is played as the "
        f"relay's nominal {kind}"
    )
    scale = crest * (nominal or 1.0)
    return {
        each: scale * per_unit.share(each) * (3**0.5 if is_between_phases(each) else 1) for each in channels
    }


def _scale(channel: AnalogChannel, kind: str, ratio: float | None, warnings: list[str]) -> float:
    """From the file's unit to secondary volts or amperes."""
    stated_kind, to_base = read_unit(channel.unit)
    flag = RATIO_FLAGS[kind]
    if ratio is not None:
        if channel.primary is False and channel.ratio is not None and ratio != 1:
            warnings.append(f"the file marks its {kind}s as secondary, yet {flag} divides them by {ratio:g}")
        return to_base / ratio
    if channel.unit and stated_kind is None:
        cause = f"is in {channel.unit!r}, which is no unit of {kind}"
    elif channel.primary is False:
        return to_base
    elif channel.primary is None:
        cause = "is not marked as primary or secondary"
    elif channel.ratio is None or channel.ratio == 1:
        cause = f"holds primary values with {'a ratio of 1:1' if channel.ratio else 'no ratio'}"
    else:
        return to_base / channel.ratio
    raise _UnplayableError(f"{channel.name!r} {cause}; give the ratio with {flag} (1 plays it as it is)")
