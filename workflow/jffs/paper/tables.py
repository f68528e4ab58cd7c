"""Tables 1 and 2: our rates beside the published ones. And the flux that cFFS loses."""

from collections.abc import Sequence
from typing import Any

import click

from jffs.console import print_table
from jffs.paper.published import independent_rates, published, published_rates
from jffs.paper.saved import Point
from jffs.store.sheets import csv_text

METHODS = ("mfpt", "cffs", "jffs")
"""In the order of the paper's columns."""
COLUMNS = [
    *("temperature", "pressure", "atoms", "scale", "timestep"),
    *(f"{method}_{part}" for method in METHODS for part in ("log10_rate", "low", "high")),
    *(f"published_{method}_{part}" for method in METHODS for part in ("log10_rate", "plus_minus")),
    "note",
    *("point", "commit", "effective_ancestors"),
    *("independent_source", "independent_low", "independent_high"),
]

State = tuple[float, float, int]


def _state(point: Point) -> State:
    return point.temperature, point.liquid.pressure, point.liquid.atoms or 0


def _published(model: str) -> dict[State, dict[str, list[float]]]:
    table = published()["rates"][model]
    return {
        (float(temperature), table["pressure"], table["atoms"]): methods
        for temperature, methods in published_rates(model).items()
    }


def _theirs(model: str, state: State) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for method, (value, error) in _published(model).get(state, {}).items():
        row[f"published_{method}_log10_rate"] = f"{value:.4f}"
        row[f"published_{method}_plus_minus"] = f"{error:.4f}"
    if row and (other := independent_rates(model).get(state[0])):
        row.update(zip(COLUMNS[-3:], other, strict=True))
    return row


def _ours(point: Point) -> dict[str, Any]:
    notes = [] if _state(point) in _published(point.model) else ["not a state point of the paper"]
    row = {"scale": point.provenance["scale"], "timestep": point.liquid.timestep}
    for method in (method for method in METHODS if method in point.summary):
        found = point.summary[method]
        if lack := point.lacks_rate(method):
            notes.append(f"{lack} from {method}")
            continue
        cells = (f"{cell:.4f}" for cell in (found["log10_rate"], *found["log10_interval"]))
        names = (f"{method}_{part}" for part in ("log10_rate", "low", "high"))
        row.update(zip(names, cells, strict=True))
        if ancestors := found.get("effective_ancestors"):
            row["effective_ancestors"] = f"{ancestors:.1f}"
    if point.summary["warnings"]:
        notes.append(f"see the warnings in the summary.json of {point.name}")
    return row | {"note": "; ".join(notes), "point": point.name, "commit": point.commits}


def rate_table(points: Sequence[Point], model: str) -> str:
    """A row for each run. It has published rates only at their temperature, pressure and size."""
    rows = [(_state(point), _ours(point)) for point in points if point.model == model]
    missing = set(_published(model)) - {state for state, _ in rows}
    rows += [(state, {"note": "not computed"}) for state in missing]
    rows.sort(key=lambda row: row[0])
    lines = ([*state, *map((row | _theirs(model, state)).get, COLUMNS[3:])] for state, row in rows)
    return csv_text(COLUMNS, lines)


def gap_table(points: Sequence[Point]) -> str:
    """The decades of flux that conventional FFS has lost by each milestone, and their interval."""
    lines = [
        [point.name, point.commits, row["lambda"]]
        + [round(0.0 - row[name], 3) for name in ("log10_ratio", "high", "low")]
        for point in points
        for row in point.table("gap").to_dict("records")[1:]
    ]
    return csv_text(["point", "commit", "lambda", "decades_lost", "low", "high"], lines)


def print_rates(points: Sequence[Point]) -> None:
    """The partial run has a probability in place of a rate, and is left to figure 6."""
    rows = []
    for point in (point for point in points if point.model in published()["rates"]):
        theirs = _published(point.model).get(_state(point), {})
        for method in point.config.methods:
            found, ours = point.summary[method], [point.lacks_rate(method), ""]
            if not ours[0]:
                interval = "{:.2f} to {:.2f}".format(*found["log10_interval"])
                ours = [f"{found['log10_rate']:.2f}", interval]
            quoted = "{:.2f} ± {:.2f}".format(*theirs[method]) if method in theirs else ""
            rows.append([point.name, str(_state(point)[2]), method, *ours, quoted])
    if rows:
        print_table(["point", "atoms", "method", "log10 rate", "95% interval", "published"], rows)
    for point in points:
        for warning in point.summary["warnings"]:
            click.echo(f"Warning at {point.name}: {warning}", err=True)
