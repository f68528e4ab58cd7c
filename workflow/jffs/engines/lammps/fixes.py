"""What each kind of fix in a user's script means for trials that must start afresh."""

import re
from dataclasses import dataclass, field

from jffs.engines.lammps.syntax import Line, join

OUTPUT = re.compile(r"ave/.*|print|vector|halt|balance|imd|reax(ff|/c)/(bonds|species)")
"""Left out: they only report, or end a run early."""

_RIGID = r"rigid(/nve|/nvt|/npt|/nph)?(/small)?"
_FRICTION = r"langevin|gjf|temp/csld"
_REMEMBERS = re.compile(rf"nvt|npt|nph|{_FRICTION}|temp/csvr|press/langevin|{_RIGID}")
"""Defined anew for each trial, because they hold variables or random numbers of their own."""
_FORGETS = re.compile(
    r"nve(/limit|/noforce)?|shake|rattle|temp/(berendsen|rescale)|press/berendsen|momentum|recenter"
    r"|(set|add|ave)force|efield(/tip4p)?|gravity|viscous|indent|restrain|spring(/self)?|cmap"
    r"|wall/(lj93|lj126|lj1043|harmonic|morse|table|lepton|reflect|region)"
    r"|property/atom|store/(state|force)|box/relax"
)
"""Left as they are: what they hold, such as a wall's place or a tether's anchor, must last."""
_INTEGRATES = re.compile(rf"nve(/limit|/noforce)?|nvt|npt|nph|gjf|{_RIGID}")
_BAROSTATS = re.compile(r"(rigid/)?np[th](/small)?|press/\w+")
_PRESSURES = ("iso", "aniso", "tri", "x", "y", "z", "xy", "xz", "yz")
_CHANGING = re.compile(
    r"\b(step|time|elapsed|elaplong|cpu|ramp|vdisplace|[sc]wiggle|random|normal)\b"
)


@dataclass
class Fix:
    """A `fix` command with its variables filled in."""

    name: str
    group: str
    full_style: str
    arguments: list[str]
    line: Line
    changes: list[str] = field(default_factory=list)
    """The `fix_modify` and `compute_modify` commands that belong to it."""

    @property
    def style(self) -> str:
        return re.sub(r"/(omp|opt|intel|gpu)$", "", self.full_style)

    @property
    def known(self) -> bool:
        return self.remembers or bool(_FORGETS.fullmatch(self.style))

    @property
    def remembers(self) -> bool:
        return bool(_REMEMBERS.fullmatch(self.style))

    @property
    def integrates(self) -> bool:
        return bool(_INTEGRATES.fullmatch(self.style))

    @property
    def is_barostat(self) -> bool:
        return bool(_BAROSTATS.fullmatch(self.style))

    @property
    def has_friction(self) -> bool:
        return bool(re.fullmatch(_FRICTION, self.style)) or self._after("langevin") is not None

    @property
    def temperature(self) -> str | None:
        """The target of a thermostat: a number or `v_name`."""
        at = self._temperature_at()
        return None if at is None else self.arguments[at]

    def commands(self, seed: int) -> list[str]:
        """What defines it anew. LAMMPS keeps a replaced fix's place among the others."""
        arguments, at = list(self.arguments), self._temperature_at()
        if at is not None and (self.has_friction or self.style == "temp/csvr"):
            arguments[at + 3] = str(seed)
        elif at is not None and self.style == "press/langevin":
            arguments[at + 2] = str(seed)
        return [join(["fix", self.name, self.group, self.full_style, *arguments]), *self.changes]

    def refuse_unsteady(self, formulas: dict[str, str]) -> None:
        """A rate is that of a steady state, and a configuration holds positions only."""
        starts = [self._temperature_at()]
        if self.is_barostat:
            starts += [self._after(keyword) for keyword in _PRESSURES]
        for at in starts:
            if at is None or self.arguments[at].startswith("v_"):
                continue
            start, stop = self.arguments[at : at + 2]
            if float(start) != float(stop):
                raise self.line.error(
                    f"it ramps from {start} to {stop}, but the rate needs a steady state. "
                    "Give the same value twice."
                )
        if name := _changing_variable(" ".join(self.arguments), formulas, set()):
            raise self.line.error(
                f"the variable '{name}' depends on time or on chance, but the rate needs a steady "
                "state. Make it a constant, or a function of the positions."
            )

    def refuse_unsupported_options(self) -> None:
        """Refuse the options under which a trial could not start correctly."""
        if self.style.endswith("/small") and self.has_friction:
            raise self.line.error(
                "with `langevin`, LAMMPS starts each run of this fix from uninitialised forces, so "
                "trials would not repeat. Use rigid/nvt/small, or `fix rigid` with `langevin`."
            )
        keywords: tuple[str, ...] = ()
        if self.style in ("setforce", "aveforce"):
            keywords = ("region",)
        elif self.style.startswith("rigid"):
            keywords = ("force", "torque", "infile")
        for keyword in keywords:
            if keyword in self.arguments:
                raise self.line.error(
                    f"with `{keyword}`, jffs cannot draw momenta that suit this fix. Hold atoms "
                    "with `fix setforce` on a group, and move a piston with `fix aveforce`."
                )

    def _temperature_at(self) -> int | None:
        if re.fullmatch(rf"{_FRICTION}|temp/(csvr|berendsen)", self.style):
            return 0
        if self.style == "temp/rescale":
            return 1
        return (self._after("langevin") or self._after("temp")) if self.remembers else None

    def _after(self, keyword: str) -> int | None:
        """Where the values of a keyword start. `couple xy` and `dilate x` are no keywords."""
        for at, word in enumerate(self.arguments[:-2]):
            if word == keyword and re.match(r"[-+.\d]|v_", self.arguments[at + 1]):
                return at + 1
        return None


def _changing_variable(text: str, formulas: dict[str, str], seen: set[str]) -> str | None:
    for name in re.findall(r"\bv_(\w+)", text):
        if name in formulas and name not in seen:
            seen.add(name)
            if _CHANGING.search(formulas[name]):
                return name
            if deeper := _changing_variable(formulas[name], formulas, seen):
                return deeper
    return None
