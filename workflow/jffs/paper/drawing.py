"""All figures and tables, from saved points alone."""

from collections.abc import Sequence
from pathlib import Path

from jffs.molecular.units import rate_symbol
from jffs.paper import jumps, rates, schematics, water
from jffs.paper.saved import Point
from jffs.paper.tables import gap_table, rate_table
from jffs.report.plates import as_csv, styled
from jffs.scan.figure import series_plate
from jffs.scan.series import main_method, row_of, series
from jffs.store.files import write_atomically

FIGURES = (
    schematics.jump_histories,
    schematics.iteration_trees,
    jumps.history_dependence,
    jumps.jump_sizes,
    rates.rates,
    water.partial_run,
    water.transition_probabilities,
    water.cages,
)
"""In the paper's order."""


def draw_all(points: Sequence[Point], folder: Path, scale: str) -> None:
    for number, model in enumerate(("lj", "mw"), 1):
        write_atomically(folder / f"table{number}.csv", rate_table(points, model))
    write_atomically(folder / "gaps.csv", gap_table(points))
    with styled():
        for number, draw in enumerate(FIGURES, 1):
            sheet = draw(points)
            files = sheet.pictures(number, scale) | {"csv": as_csv(sheet.data(scale))}
            for suffix, content in files.items():
                write_atomically(folder / f"figure{number}.{suffix}", content)
        for model in ("lj", "mw"):
            _draw_series([point for point in points if point.model == model], folder / "series")


def _draw_series(points: Sequence[Point], folder: Path) -> None:
    """One model's temperatures, as `jffs scan` would show them."""
    # Of two runs at one temperature, a scan has room for the later name.
    latest = {one.temperature: one for one in points}
    if len(latest) > 1:
        table = series({at: row_of(one.summary, one.path, one.goal) for at, one in latest.items()})
        unit = rate_symbol(main_method(points[0].summary)["unit"])
        files = series_plate(table, "Temperature", unit, None).files()
        for suffix in ("pdf", "csv"):
            write_atomically(folder / f"{points[0].model}.{suffix}", files[suffix])
