"""The one table of samplers, by the names that a config's `methods` takes."""

from collections.abc import Callable
from dataclasses import dataclass

from jffs.errors import InputError
from jffs.method.conventional import ConventionalFFS
from jffs.method.fixed_counts import FixedCounts
from jffs.method.mfpt import MeanFirstPassage
from jffs.method.rounds.sampler import Rounds
from jffs.method.sampler import Sampler
from jffs.method.settings import Settings


@dataclass(frozen=True)
class Method:
    label: str
    short: str
    """The label where room is tight, as in a legend."""
    colour: str
    """In figures."""
    sampler: Callable[[Settings, Callable[[str], Sampler]], Sampler]
    """Takes the arguments of `Sampler`."""


def _jumpy(settings: Settings, finished: Callable[[str], Sampler]) -> Sampler:
    return (Rounds if settings.in_rounds else FixedCounts)(settings, finished)


SAMPLERS = {
    "jffs": Method("Jumpy FFS", "jFFS", "#0072b2", _jumpy),
    "cffs": Method("Conventional FFS", "cFFS", "#d55e00", ConventionalFFS),
    "mfpt": Method("Mean first-passage time", "MFPT", "#009e73", MeanFirstPassage),
}
"""In the order in which they run and are reported."""


def method_named(name: str) -> Method:
    if name not in SAMPLERS:
        raise InputError(f"methods: there is no method '{name}'. Use {', '.join(SAMPLERS)}.")
    return SAMPLERS[name]
