"""Finding λ from the positions that an engine shows."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jffs.errors import InputError, TrajectoryLost
from jffs.geometry import Box, Floats, Ints
from jffs.molecular.order_keys import POLYMORPH, MolecularOrder
from jffs.molecular.plumed import Particles, PlumedVariable
from jffs.molecular.plumed_input import PlumedInput
from jffs.order.kind import OrderParameter, Tracker
from jffs.order.nucleus import Legend, Nucleus, shape_titles
from jffs.order.polymorphs import leading_polymorph
from jffs.order.referee import Referee, referee_of
from jffs.order.species import narrowed
from jffs.plugins import explain, load_object, route_label
from jffs.wording import listed

Selection = NDArray[np.intp] | None
"""Some atoms, by their places in the order of IDs. None is all of them."""


class Watcher(ABC):
    """λ of some atoms.

    Args:
        rows: For each atom, in the order of IDs, its row in the arrays that `watch` gets.
        atoms: Those that λ looks at.
    """

    needs_confirming = False
    """Whether a crossing that `watch` finds is checked with `confirm`."""

    def __init__(self, rows: NDArray[np.intp], atoms: Selection) -> None:
        self._atoms = slice(None) if atoms is None else atoms
        self._rows = rows[self._atoms]
        self._chosen = np.empty((len(self._rows), 3))

    @abstractmethod
    def value(self, positions: Floats, box: Box) -> float:
        """λ as it is defined, from the positions of the atoms that it looks at."""

    def of(self, positions: Floats, box: Box) -> float:
        """λ as it is defined, from the positions of all atoms in the order of their IDs."""
        return self.value(positions[self._atoms], box)

    def confirm(self, positions: Floats, box: Box) -> float:
        """`of`, at a crossing."""
        return self.of(positions, box)

    def watch(self, positions: Floats, box: Box) -> float:
        """λ in the middle of a run, from the engine's own array of positions."""
        return self.value(self._choose(positions), box)

    def reset(self) -> None:  # noqa: B027
        """Forget the trajectory before."""

    def spans_box(self, positions: Floats, box: Box) -> bool:
        """Whether the nucleus joins its own periodic image. Positions are as for `of`."""
        return False

    def names_members(self, positions: Floats, box: Box) -> bool:
        """Whether λ says which atoms make up the nucleus. Positions are as for `of`."""
        return False

    def attach(self, particles: Particles) -> None:  # noqa: B027
        """Learn the masses, charges and units, before λ is first asked for."""

    def doubts(self) -> list[str]:
        """What the user should know of this λ, for the run's warnings."""
        return []

    def _choose(self, positions: Floats) -> Floats:
        np.take(positions, self._rows, axis=0, out=self._chosen, mode="clip")
        if not math.isfinite(self._chosen.sum()):
            raise TrajectoryLost("positions are no longer finite")
        return self._chosen


class KindWatcher(Watcher):
    """One of the kinds of λ. With `fast`, its tracker follows it between crossings.

    With `local`, the definition looks at a crossing only around its nucleus.
    """

    needs_confirming = True

    def __init__(
        self,
        rows: NDArray[np.intp],
        atoms: Selection,
        definition: OrderParameter,
        fast: bool,
        local: bool,
    ) -> None:
        super().__init__(rows, atoms)
        self._definition = definition
        count = len(self._rows)
        self._tracker: Tracker = definition.tracker(count) if fast else definition
        self._referee: Referee = referee_of(definition, count) if local else definition

    def value(self, positions: Floats, box: Box) -> float:
        return self._definition.value(positions, box)

    def confirm(self, positions: Floats, box: Box) -> float:
        return self._referee.value(positions[self._atoms], box)

    def watch(self, positions: Floats, box: Box) -> float:
        return self._tracker.value(self._choose(positions), box)

    def reset(self) -> None:
        self._tracker.reset()

    def spans_box(self, positions: Floats, box: Box) -> bool:
        return self._referee.spans_box(positions[self._atoms], box)

    def names_members(self, positions: Floats, box: Box) -> bool:
        return True


class PlumedWatcher(Watcher):
    """A value of the user's PLUMED input. It sees all atoms, since PLUMED names them by ID."""

    def __init__(self, rows: NDArray[np.intp], path: str, value: str) -> None:
        super().__init__(rows, None)
        self._input, self._value = PlumedInput.read(Path(path), value), value

    def attach(self, particles: Particles) -> None:
        self._variable = PlumedVariable(self._input, self._value, particles)

    def value(self, positions: Floats, box: Box) -> float:
        return self._variable(positions, box)

    def doubts(self) -> list[str]:
        if not (biases := self._input.biases):
            return []
        return [
            f"The dynamics had no bias: {listed(biases)} in {self._input.path.name} was left out, "
            "since PLUMED gives only λ."
        ]


class AtomLabels(NamedTuple):
    """The third argument of a user's λ. Each array has an entry for each row of `positions`."""

    ids: NDArray[Any]
    types: NDArray[Any]
    molecules: NDArray[Any]
    """The ID of each atom's molecule, or 0 where the system has none."""

    @classmethod
    def of(
        cls, ids: NDArray[Any], types: NDArray[Any], molecules: NDArray[Any] | None = None
    ) -> "AtomLabels":
        return cls(ids, types, np.zeros(len(ids), dtype=int) if molecules is None else molecules)


class UsersFunction:
    """`function(positions, box)` or `function(positions, box, atoms)`, from the config's `key`.

    It is called with the positions of the chosen `atoms`.
    """

    def __init__(self, key: str, name: str, atoms: Selection, labels: AtomLabels) -> None:
        self.name, self._function = f"order_parameter.{key}: {name}", load_object(name)
        self._more: tuple[AtomLabels, ...] = ()
        if _needs_third_argument(self._function):
            chosen = slice(None) if atoms is None else atoms
            self._more = (AtomLabels(*(_read_only(column[chosen]) for column in labels)),)

    def __call__(self, positions: Floats, box: Box) -> Any:
        # Copies, so that nothing the function does can reach the trajectory.
        own_box = Box(box.cell.copy(), box.origin.copy(), box.periodic)
        inside = box.wrap(positions)[0]
        try:
            return self._function(inside, own_box, *self._more)
        except Exception as error:
            arguments = "positions, box, atoms" if self._more else "positions, box"
            raise explain(error, f"{self.name}({arguments})") from error


class UsersOrder:
    """The user's `function`. Where it names members, the analysis takes it as it does a kind."""

    legend: dict[str, Legend] = {}
    notes: dict[str, str] = {}
    nucleus_name = "The nucleus"

    def __init__(self, name: str, atoms: Selection, labels: AtomLabels) -> None:
        self._arguments = name, atoms, labels
        self._gives_pairs: bool | None = None

    @cached_property
    def _function(self) -> UsersFunction:
        """Loaded late, since a report needs only the words."""
        return UsersFunction("function", *self._arguments)

    def __call__(self, positions: Floats, box: Box) -> tuple[float, Ints | None]:
        """λ, and the rows of `positions` that are its members if it names them."""
        result, name = self._function(positions, box), self._function.name
        is_pair = isinstance(result, tuple | list) and len(result) == 2
        number = np.asarray(result[0] if is_pair else result, dtype=object)
        if number.shape == ():
            number = np.asarray(number.item())
        if number.shape != () or number.dtype.kind not in "iuf" or not np.isfinite(number):
            raise InputError(
                f"{name} returned {result!r:.60}. It must return one finite number, or a pair of "
                "that and the indices of the nucleus's members."
            )
        if self._gives_pairs not in (None, is_pair):
            raise InputError(
                f"{name} returned members for some configurations only. Always return the pair, "
                "with an empty list where there is no nucleus."
            )
        self._gives_pairs = is_pair
        return number.item(), _members(result[1], len(positions), name) if is_pair else None

    def nucleus(self, positions: Floats, box: Box) -> Nucleus:
        members = self(positions, box)[1]
        if members is None:
            return Nucleus.empty()
        return Nucleus.of_members(positions, box, np.unique(members))

    def describe(self, positions: Floats, box: Box) -> dict[str, float]:
        """As `OrderParameter.describe`, but `size` is the number of members."""
        nucleus = self.nucleus(positions, box)
        size, spans = float(len(nucleus.indices)), float(nucleus.spans_box)
        return {"size": size, "spans_box": spans, **nucleus.shape()}

    def titles(self, particles: str, length_unit: str) -> dict[str, str]:
        return shape_titles(length_unit)


def _members(given: Any, count: int, name: str) -> Ints:
    try:
        found = np.asarray(list(given) if isinstance(given, set | frozenset) else given)
    except ValueError:
        found = np.asarray(None)
    if found.shape == (count,) and found.dtype == bool:
        return np.flatnonzero(found)
    # `np.nonzero` and `np.argwhere` add an axis of length 1.
    listing = found.ndim and found.squeeze().ndim <= 1
    whole = not found.size or (found.dtype.kind in "iu" and 0 <= found.min() <= found.max() < count)
    if not (listing and whole):
        raise InputError(
            f"{name} returned {given!r:.60} as the members. They must be a list of indices into "
            f"`positions`, from 0 to {count - 1}, and not the atoms' IDs."
        )
    return found.ravel().astype(np.int64)


class FunctionWatcher(Watcher):
    """The user's own function, by its `name`."""

    def __init__(
        self, rows: NDArray[np.intp], atoms: Selection, name: str, labels: AtomLabels
    ) -> None:
        super().__init__(rows, atoms)
        self._order = UsersOrder(name, atoms, labels)

    def value(self, positions: Floats, box: Box) -> float:
        return self._order(positions, box)[0]

    def spans_box(self, positions: Floats, box: Box) -> bool:
        return self._order.nucleus(positions[self._atoms], box).spans_box

    def names_members(self, positions: Floats, box: Box) -> bool:
        return self._order(positions[self._atoms], box)[1] is not None


def _needs_third_argument(function: Callable[..., Any]) -> bool:
    """A third parameter with a default, such as `cutoff=3.2`, is the function's own."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    return any(
        third.kind in (third.POSITIONAL_ONLY, third.POSITIONAL_OR_KEYWORD)
        and third.default is third.empty
        for third in parameters[2:3]
    )


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def make_watcher(
    order: MolecularOrder,
    rows: NDArray[np.intp],
    atoms: Selection,
    labels: AtomLabels,
    with_forces: bool = False,
) -> Watcher:
    """The watcher of a kind or a function. `with_forces`: the force kernel tracks λ already."""
    if order.definition:
        tracked = order.backend == "tracker"
        definition, atoms = narrowed(order.definition, labels.types, atoms)
        return KindWatcher(rows, atoms, definition, tracked and not with_forces, tracked)
    if order.plumed and order.value:
        return PlumedWatcher(rows, order.plumed, order.value)
    assert order.function
    return FunctionWatcher(rows, atoms, order.function, labels)


def make_router(
    routes: str | None, definition: OrderParameter | None, atoms: Selection, labels: AtomLabels
) -> Callable[[Floats, Box], str] | None:
    """What names a configuration's route, from the positions of the `atoms` that λ looks at."""
    if not routes:
        return None
    if routes == POLYMORPH and definition:
        return lambda positions, box: leading_polymorph(definition.nucleus(positions, box).labels)
    function = UsersFunction("routes", routes, atoms, labels)
    return lambda positions, box: route_label(function(positions, box), function.name)
