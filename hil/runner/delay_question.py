"""Asks whether a stage's delay includes its measuring time, where the settings do not say."""

from hil.codes import Action, Answer
from hil.engine.interview import Interview
from hil.methods import frequency_stages
from hil.relay import Relay

_QUESTION = (
    "Look up the frequency element's operate time in the relay's manual. Does the delay setting include the "
    "time that the relay takes to measure? If the manual adds a start time to the delay, it does not."
)


def as_the_operator_says(interview: Interview, relay: Relay) -> Relay:
    tolerance = relay.tolerance
    if (
        tolerance.frequency_start_in_delay is not None
        or tolerance.delay_is_total
        or not frequency_stages(relay)
    ):
        return relay
    if (answer := interview.ask(Action.DELAY_IS_TOTAL, _QUESTION, usual=Answer.NO)) is None:
        return relay
    told = tolerance.model_copy(update={"frequency_start_in_delay": answer == Answer.YES})
    return relay.model_copy(update={"tolerance": told})
