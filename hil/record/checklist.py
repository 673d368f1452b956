"""The approved settings as a checklist, and how far a run's checks account for each."""

from collections.abc import Container, Iterable, Iterator, Mapping

from hil.codes import SettingState, tests
from hil.model.elements import Element
from hil.record.entries import Check, Setting
from hil.relay import Relay
from hil.units import Duration, Level
from hil.verdict import Verdict

_MADE = (Verdict.PASS, Verdict.FAIL, Verdict.INCONCLUSIVE)


def checklist(
    relay: Relay, under_test: Container[str], waivers: Mapping[str, str] | None = None
) -> list[Setting]:
    """Each setting that the relay's file states. A default of ours is approved by nobody."""
    settings = (x for each in relay.enabled_elements for x in _settings_of(each, each.name in under_test))
    reasons = {name.casefold(): reason for name, reason in (waivers or {}).items()}
    return [
        each.model_copy(update={"waived": next(filter(None, map(reasons.get, names_of(relay, each))), "")})
        for each in settings
    ]


def names_of(relay: Relay, setting: Setting) -> list[str]:
    """What a waiver may call it, the narrowest first."""
    owners = (f"{relay.name}.{setting.element}.", f"{relay.name}.", f"{setting.element}.", "")
    return [(owner + setting.key).casefold() for owner in owners]


def _settings_of(element: Element, required: bool) -> Iterator[Setting]:
    written = element.model_dump(mode="json")
    fields = sorted(type(element).model_fields.items(), key=lambda pair: not pair[0].startswith("pickup"))
    for name, field in fields:
        covered = element.coverage[key := field.alias or name]
        unused = _is_off(field.default) and _is_off(getattr(element, name)) and not field.is_required()
        if covered.is_setting and name in element.model_fields_set and not unused:
            yield Setting(
                element=element.name, key=key, value=written[key], required=required,
                tests=[[test.code for test in group] for group in covered.tests],
                read_by=covered.read_by.code if covered.read_by else "",
            )  # fmt: skip


def _is_off(value: object) -> bool:
    return not (value.value if isinstance(value, Level | Duration) else value)


def state_of(setting: Setting, checks: Iterable[Check]) -> SettingState:
    own = [each for each in checks if each.element == setting.element and each.verdict in _MADE]
    made = {each.test for each in own}
    if setting.tests and all(made.intersection(group) for group in setting.tests):
        return SettingState.TESTED
    if setting.read_by and setting.read_by in made:
        return SettingState.READ
    for each in (x for x in own if x.test == tests.SET_ON_PANEL.code and x.point["key"] == setting.key):
        return SettingState.CONFIRMED if each.verdict == Verdict.PASS else SettingState.READ
    return SettingState.WAIVED if setting.waived else SettingState.UNTESTED
