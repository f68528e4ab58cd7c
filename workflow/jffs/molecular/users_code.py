"""What engines share whose system is built by the user's Python function, anew in every job."""

import contextlib
import importlib.util
import io
import os
import re
import sys
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from jffs.errors import InputError, ProgramMissing
from jffs.geometry import Box, Floats
from jffs.keys import resolve_code
from jffs.molecular.calibration import Calibration
from jffs.molecular.dynamics import MolecularDynamics
from jffs.molecular.engine import MolecularEngine
from jffs.molecular.kept import DAMAGE, keep
from jffs.molecular.keys import MolecularSystem, OneOrMore, Text, UsersSystem
from jffs.molecular.order_keys import MolecularOrder
from jffs.molecular.watchers import Selection
from jffs.plugins import explain, is_file, load_object, source_files, split_spec
from jffs.text import read_text
from jffs.wording import listed

S = TypeVar("S", bound=MolecularSystem)
Builder = Annotated[
    Text,
    AfterValidator(
        lambda spec, info: resolve_code(spec, info, "a file and a function, as in 'make.py:name'")
    ),
]
SAME_FORCES = 2e-3
"""Of their size. Single precision and a mesh's size differ from one platform to another."""


class NamedAtomsOrder(MolecularOrder):
    """How λ is watched in OpenMM and ASE. Lengths are in Å."""

    types: Annotated[list[Text] | None, OneOrMore] = Field(
        None,
        min_length=1,
        description="The atoms that λ looks at: names, or else element symbols, such as `O`.",
    )

    def refuse_conflicts(self, system: MolecularSystem) -> None:
        super().refuse_conflicts(system)
        if self.types and not isinstance(system, UsersSystem):
            raise InputError(f"order_parameter.types does not apply to {system.model}. Remove it.")
        if self.types and self.plumed:
            raise InputError("order_parameter: `plumed` names its own atoms. Remove `types`.")

    def among(self) -> str:
        return f"named {listed(self.types)}" if self.types else ""

    def labels(self, names: NDArray[Any], elements: NDArray[Any]) -> NDArray[Any]:
        """Each atom's type: its name, unless the kind's own keys ask for it by its element."""
        wanted = sum(self.definition.species().values(), []) if self.definition else []
        symbols = [one for one in wanted if one not in names]
        return np.where(np.isin(elements, symbols) & ~np.isin(names, wanted), elements, names)

    def atoms(self, names: NDArray[Any], elements: NDArray[Any], molecular: bool) -> Selection:
        """Those that `types` names. In a `molecular` system, a kind of λ needs that key."""
        present = list(dict.fromkeys(filter(None, [*names.tolist(), *elements.tolist()])))
        known = f"The system has {', '.join(present[:30])}{', …' * (len(present) > 30)}."
        if not self.types:
            if (
                self.definition
                and not self.definition.species()
                and molecular
                and len(set(names.tolist())) > 1
            ):
                raise InputError(
                    "order_parameter.types is missing. In molecules, name the atoms that λ looks "
                    f"at, such as water's oxygens. {known}"
                )
            return None
        if missing := [one for one in self.types if one not in present]:
            raise InputError(f"order_parameter.types: no atom is {missing[0]}. {known}")
        chosen = [(names if one in names else elements) == one for one in self.types]
        return np.flatnonzero(np.any(chosen, axis=0))


def box_around(positions: Floats, system: UsersSystem) -> Box:
    """For a system that has no box: one that only gives λ and the files a frame."""
    if system.rate_per != "system":
        raise InputError(
            f"{system.source} has no periodic box, and so no volume. Give it one, or for a rate "
            "per time alone, set `system.rate_per: system`."
        )
    side = 3 * np.ptp(positions, axis=0).max() + 30
    return Box(side * np.eye(3), positions.mean(axis=0) - side / 2, (False, False, False))


_guarded: list[Path | None] = []


def _guard(event: str, arguments: tuple[Any, ...]) -> None:
    """A reporter left in the user's function would empty their trajectory, once for each job."""
    if event != "open" or not (folder := _guarded[-1]) or isinstance(arguments[0], int):
        return
    path, flags = Path(os.fsdecode(arguments[0])).absolute(), arguments[2]
    if flags & (os.O_WRONLY | os.O_RDWR) and not flags & os.O_EXCL and path.is_relative_to(folder):
        hidden = any(part.startswith((".", "__")) for part in path.relative_to(folder).parts)
        if not hidden and (path.parent == folder or path.exists()):
            raise PermissionError(f"every job runs this code, so it may not write {path}")


@contextlib.contextmanager
def beside(spec: str) -> Iterator[None]:
    """Work in the folder of the user's file, which may be read but not written."""
    if not is_file(source := split_spec(spec)[0]):
        yield
        return
    if not _guarded:
        _guarded.append(None)
        sys.addaudithook(_guard)
    with contextlib.chdir(Path(source).parent):
        _guarded.append(Path.cwd())
        try:
            yield
        finally:
            _guarded.pop()


def load_builder(key: str, spec: str) -> Callable[..., Any]:
    with beside(spec):
        function = load_object(spec)
    if not callable(function):
        raise InputError(
            f"system.{key}: {spec} is a {type(function).__name__}. Name a function that "
            "returns one."
        )
    return function


def build(key: str, spec: str, parameters: Mapping[str, Any] = {}) -> Any:
    """What the function that `system.KEY` names returns."""
    function = load_builder(key, spec)
    with beside(spec):
        try:
            return function(**parameters)
        except (Exception, SystemExit) as error:
            raise explain(error, f"system.{key}: {spec}") from error


def code_files(spec: str) -> list[str]:
    """As `source_files`, with no import: under conda, only the jobs have the program."""
    if not is_file(source := split_spec(spec)[0]):
        return source_files(spec)
    files = [Path(source)]
    for file in files:
        imports = re.findall(r"^\s*(?:from +(\w+)|import +([\w, .]+))", read_text(file), re.M)
        for name in re.findall(r"\w+", " ".join(map("".join, imports))):
            if (module := file.with_name(f"{name}.py")).is_file() and module not in files:
                files.append(module)
    return list(map(str, files))


class BuiltDynamics(MolecularDynamics):
    """Dynamics in this process, which can be set beside the user's own."""

    @abstractmethod
    def forces(self) -> Floats:
        """The present ones, in any unit."""

    def check_twin(self) -> None:
        """Raise `InputError` unless a restored trajectory follows the user's unbroken one."""

    def constants(self) -> Floats:
        """What shapes the dynamics, beside the forces."""
        contents = self.contents
        targets = [one.target for one in contents.thermostats]
        return np.array([contents.timestep, len(contents.bonds), *targets, *contents.masses])


class BuiltEngine(MolecularEngine[S, NamedAtomsOrder]):
    """Its `name` is that of its Python package, and of the extra that brings it."""

    order_section = NamedAtomsOrder

    @property
    @abstractmethod
    def builder(self) -> tuple[str, str] | None:
        """The key of `system` that names the user's function, and its value."""

    def require_program(self) -> None:
        if not importlib.util.find_spec(self.name):
            raise ProgramMissing(
                f"{self.program} is not installed. Add it with `pip install {self.name}`, or "
                f"install jffs with its extra: pip install '.[{self.name}]'."
            )

    def check_early(self, basin: float | None, last: float) -> None:
        """The first job builds the user's system, since a login node may lack the GPU."""
        self.require_program()
        if self.builder:
            load_builder(*self.builder)
        else:
            super().check_early(basin, last)

    def calibrate(self, dynamics: MolecularDynamics) -> Calibration:
        """With the twin check, and a probe by which each job knows that it has the same system."""
        built, calibration = cast(BuiltDynamics, dynamics), super().calibrate(dynamics)
        probe = {"state": built.configuration(), "forces": built.forces()}
        built.check_twin()
        probe |= {"constants": built.constants(), "repeats": np.array(_repeats(built))}
        self.found["probe"], buffer = probe, io.BytesIO()
        if self.home:
            np.savez(buffer, **probe)  # type: ignore[arg-type]
            with contextlib.suppress(OSError):
                keep(self.home / "probe.npz", buffer.getvalue())
        return calibration

    def dynamics(self) -> MolecularDynamics:
        dynamics = cast(BuiltDynamics, super().dynamics())
        if self.home and "probe" not in self.found:
            with contextlib.suppress(*DAMAGE), np.load(self.home / "probe.npz") as arrays:
                self.found["probe"] = dict(arrays)
        if self.builder and (probe := self.found.get("probe")):
            dynamics.repeats = bool(probe["repeats"])
            if not _is_same(dynamics, probe):
                raise InputError(
                    "system.{}: {} gives other forces, masses or baths than it did before. Either "
                    "a file that it reads has changed, or it builds at random, or its forces "
                    "depend on the trajectory's past. A run needs one system.".format(*self.builder)
                )
        return dynamics

    @property
    def runs_users_python(self) -> bool:
        return bool(self.builder) or super().runs_users_python


def _repeats(dynamics: BuiltDynamics) -> bool:
    """Whether a few steps from one seed end alike, after different things."""

    def end() -> bytes:
        dynamics.launch(dynamics.start, np.random.default_rng(0))
        dynamics.advance(5)
        return dynamics.configuration().tobytes()

    return dynamics.repeats and end() == end()


def _is_same(dynamics: BuiltDynamics, probe: dict[str, Floats]) -> bool:
    constants = dynamics.constants()
    if constants.shape != probe["constants"].shape or not np.allclose(
        constants, probe["constants"], atol=0
    ):
        return False
    dynamics.launch(probe["state"], np.random.default_rng(0))
    gap = np.linalg.norm(dynamics.forces() - probe["forces"])
    return bool(gap <= SAME_FORCES * np.linalg.norm(probe["forces"]))
