"""A figure of the paper: its panels, and the lines beneath that say what was simulated."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jffs.method.samplers import SAMPLERS
from jffs.molecular.lj import LennardJones
from jffs.molecular.tip4p_ice import Tip4pIce
from jffs.paper.saved import Point
from jffs.report.plates import GREY, ORANGE, WIDTH
from jffs.wording import exact

MODELS = {"lj": "Lennard-Jones", "mw": "mW", "tip4p-ice": "TIP4P/Ice"}
METHODS = {name: SAMPLERS[name].short for name in ("jffs", "cffs", "mfpt")}
"""Those that the paper compares."""
BANNERS = {
    "quick": "Quick scale: small systems and few crossings, not the paper's conditions",
    "comparison": "Comparison scale: the paper's sizes, with longer steps and wider intervals",
    "full": "Full scale",
}
LINE, LETTERS = 0.145, 134
"""A footnote's line: its height in inches, and how much it holds."""


def state(point: Point) -> str:
    kelvin = point.model != "lj"
    return f"{MODELS[point.model]}, T = {exact(point.temperature)}" + " K" * kelvin


def conditions(point: Point) -> str:
    """From the config that was run, so that no figure can claim other conditions."""
    config, liquid = point.config, point.liquid
    water = point.model != "lj"
    time = " fs" if water else " τ"
    parts = [
        f"{liquid.atoms} {liquid.particles}",
        f"p = {exact(liquid.pressure)}" + " bar" * water,
        f"step {exact(liquid.timestep)}{time}",
        f"λ every {exact(config.order_parameter.stride * liquid.timestep)}{time}",
    ]
    if isinstance(liquid, LennardJones | Tip4pIce):
        parts.append(f"cutoff {exact(liquid.cutoff)} {liquid.length_unit}")
    if water and not getattr(config.engine.order.definition, "chain_exclusion", False):
        parts.append("no chain exclusion")
    if smoothing := config.order_parameter.smoothing:
        parts.append(f"λ smoothed over {exact(smoothing * liquid.timestep)}{time}")
    if (memory := liquid.momentum_memory) is not None:
        parts.append(f"momentum memory {exact(memory)}")
    if not config.sampling.in_rounds:
        fewest, most = min(config.sampling.crossings), max(config.sampling.crossings)
        parts.append(f"{fewest}{f' to {most}' * (most > fewest)} crossings a milestone")
    if "cffs" in point.summary and (window := config.cffs.window) != 1:
        parts.append(f"cFFS window {exact(window)}")
    if "mfpt" in point.summary:
        parts.append(f"{point.summary['mfpt']['trajectories']} MFPT trajectories")
    return f"{state(point)}: {', '.join(parts)}."


def nearest(points: Sequence[Point], model: str, temperature: float) -> Point | None:
    """The model's point with jumpy FFS that is closest to the paper's for a figure."""
    found = [point for point in points if point.model == model and "jffs" in point.summary]
    return min(found, key=lambda point: abs(point.temperature - temperature), default=None)


def leave_empty(axes: Axes, why: str = "not computed") -> None:
    axes.text(0.5, 0.5, why, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])


class Sheet:
    def __init__(self, title: str, columns: Sequence[str], height: float = 2.9) -> None:
        self.title, self._columns, self._height = title, list(columns), height
        self.figure = Figure((WIDTH, height))
        self.notes: list[str] = []
        self._points: list[Point] = []
        self._parts: list[pd.DataFrame] = []

    def panels(self, columns: int = 1, rows: int = 1, **options: Any) -> list[Axes]:
        return list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)

    def record(self, point: Point | None, table: pd.DataFrame, **constants: Any) -> None:
        """Keep numbers that are drawn: a point's, or with None, published ones."""
        if point:
            self._points += [point] * (point not in self._points)
            constants |= {"point": point.name, "atoms": point.liquid.atoms}
        part = table.assign(source="ours" if point else "published", **constants)
        self._parts.append(part.astype(object))

    def data(self, scale: str) -> pd.DataFrame:
        header = ["source", "scale", "point", "atoms", *self._columns]
        data = pd.concat([pd.DataFrame(columns=header), *self._parts], ignore_index=True)[header]
        data.loc[data["source"] == "ours", "scale"] = scale
        return data

    def pictures(self, number: int, scale: str) -> dict[str, bytes]:
        """By suffix. They hold no date, so the same tables give the same bytes."""
        notes = [*self.notes, *map(conditions, self._points)]
        lines = [line for note in notes for line in textwrap.wrap(note, LETTERS)]
        top, bottom = 0.45, 0.1 + LINE * len(lines)
        figure, height = self.figure, self._height + top + bottom
        figure.set_size_inches(WIDTH, height)
        figure.text(0.012, 1 - 0.2 / height, f"Figure {number}. {self.title}", weight="bold")
        figure.text(0.012, 1 - 0.37 / height, BANNERS[scale], color=ORANGE)
        for row, line in enumerate(reversed(lines)):
            figure.text(0.012, (0.09 + LINE * row) / height, line, size=7, color="#444444")
        figure.set_layout_engine("constrained", rect=(0, bottom / height, 1, self._height / height))
        pdf, png = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
        figure.set_layout_engine(None)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return {"pdf": pdf.getvalue(), "png": png.getvalue()}
