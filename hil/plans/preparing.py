"""Makes a plan's stimuli and plays them on the model, on several cores.

The bench's part stays in one process, since a relay remembers one shot in the next.
"""

import contextlib
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from hil.engine import Shot
from hil.engine.expectation import Expectations
from hil.errors import InputError
from hil.model import Expectation
from hil.parallel import parallel_map
from hil.relay import Relay
from profiles.program import Stimulus

WORTH_WORKERS_S = 4.0  # of work still to do; a worker takes about a second to start
_TIMED = 3  # shots that show how much work that is, after the first has imported the libraries


class Prepared(NamedTuple):
    stimulus: Stimulus
    expected: Mapping[str, Expectation] | None = None


def prepared(
    relay: Relay, makers: Sequence[Callable[[], Stimulus]], workers: int
) -> Generator[Prepared, None, None]:
    """Each in turn. With more than one worker the makers must pickle."""
    began_s = 0.0
    for number, make in enumerate(makers):
        if number == 1:
            began_s = time.process_time()
        if number == 1 + _TIMED and workers > 1:
            rest = makers[number:]
            if (time.process_time() - began_s) / _TIMED * len(rest) >= WORTH_WORKERS_S:
                yield from parallel_map(partial(_prepare, relay), rest, workers=workers, ahead=workers)
                return
        yield Prepared(make())


def _prepare(relay: Relay, make: Callable[[], Stimulus]) -> Prepared:
    stimulus = make()
    with contextlib.suppress(InputError):  # the dry run refuses it, with the better reason
        return Prepared(stimulus, Expectations(relay).of(Shot("", stimulus)))
    return Prepared(stimulus)
