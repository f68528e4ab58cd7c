"""Figure 5: the rates of each method, and their ratios to that of jumpy FFS."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jffs.paper.published import independent_rates, published, published_rates
from jffs.paper.saved import Point
from jffs.paper.sheet import METHODS, MODELS, Sheet
from jffs.report.plates import GREY, METHOD_COLOURS, bars

COLUMNS = ["model", "temperature", "quantity", "method", "log10", "low", "high"]
MARKERS = {"jffs": "o", "cffs": "s", "mfpt": "^"}
OTHERS: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "none", "markersize": 4}
LABELS = {
    "lj": ("T (ε/k)", "log₁₀ R (σ⁻³ τ⁻¹)"),
    "mw": ("T (K)", "log₁₀ R (m⁻³ s⁻¹)"),
}


def symbol(method: str) -> dict[str, Any]:
    return {"marker": MARKERS[method], "color": METHOD_COLOURS[method], "linestyle": "none"}


def _ours(point: Point) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for method in METHODS:
        ratio = point.summary.get("ratios", {}).get(f"{method}/jffs")
        for quantity, found in (("rate", point.summary.get(method)), ("ratio", ratio)):
            if found and found["log10_interval"] and not point.goal.partial:
                middle = found[f"log10_{quantity}"], *found["log10_interval"]
                rows.append((point.model, point.temperature, quantity, method, *middle))
    return pd.DataFrame(rows, columns=COLUMNS)


def _published(model: str) -> pd.DataFrame:
    rows = []
    for temperature, methods in published_rates(model).items():
        base, base_error = methods["jffs"]
        for method, (value, error) in methods.items():
            found = {"rate": (value, error)}
            if method != "jffs":
                found["ratio"] = value - base, math.hypot(error, base_error)
            for quantity, (middle, half) in found.items():
                cells = (round(cell, 4) for cell in (middle, middle - half, middle + half))
                rows.append((model, temperature, quantity, method, *cells))
    return pd.DataFrame(rows, columns=COLUMNS)


def _independent(model: str) -> pd.DataFrame:
    rows = [
        (model, temperature, "rate", credit, round((low + high) / 2, 2), low, high)
        for temperature, (credit, low, high) in independent_rates(model).items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _plot(panels: dict[str, Axes], data: pd.DataFrame, nudge: float, ours: bool) -> None:
    for (quantity, method), part in data.groupby(["quantity", "method"]):
        shift = nudge * (list(METHODS).index(method) - 1 + 0.5 * ours - 0.25)
        style = {"elinewidth": 1.1} if ours else {"elinewidth": 0.7, "mfc": "white", "alpha": 0.6}
        shifted = part.assign(temperature=part["temperature"] + shift)
        bars(panels[quantity], shifted, "temperature", COLUMNS[-3:], **symbol(method), **style)


def rates(points: Sequence[Point]) -> Sheet:
    sheet = Sheet("Nucleation rates, and their ratios to that of jFFS", COLUMNS, 4.8)
    panels = sheet.panels(2, 2, sharex="col")
    sheet.notes.append(
        "Our bars are 95% intervals; published bars are the ± as printed. Symbols are shifted a "
        "little in T. Where ours is absent, it was not computed or gave no rate. Published "
        f"values: {published()['credit']}, Tables I and II, for "
        + " and ".join(f"{published()['rates'][model]['atoms']}" for model in LABELS)
        + " particles."
    )
    for column, (model, (across, up)) in enumerate(LABELS.items()):
        both = {"rate": panels[column], "ratio": panels[column + 2]}
        theirs, own = _published(model), [point for point in points if point.model == model]
        nudge = 0.035 * (theirs["temperature"].max() - theirs["temperature"].min())
        _plot(both, theirs, nudge, ours=False)
        sheet.record(None, theirs, atoms=published()["rates"][model]["atoms"])
        if len(others := _independent(model)):
            shifted = others.assign(temperature=others["temperature"] + nudge)
            bars(both["rate"], shifted, "temperature", COLUMNS[-3:], **OTHERS, elinewidth=0.7)
            sheet.record(None, others)
            both["rate"].legend([Line2D([], [], **OTHERS)], ["other methods"], fontsize=7)
            sheet.notes += [
                f"Other methods, at {', '.join(map(str, part['temperature']))} K: {credit}."
                for credit, part in others.groupby("method")
            ]
        shown = set()
        for point in own:
            _plot(both, data := _ours(point), nudge, ours=True)
            sheet.record(point, data)
            shown |= set(data["quantity"])
            sheet.notes += [
                f"{point.name}: {lack} from {name}."
                for method, name in METHODS.items()
                if method in point.summary and (lack := point.lacks_rate(method))
            ]
        for quantity, axes in both.items():
            if quantity not in shown:
                dead = any(p.lacks_rate(m) for p in own for m in p.config.methods)
                why = "no rate" if dead else "not computed"
                axes.text(0.03, 0.04, f"ours: {why}", transform=axes.transAxes, color=GREY)
        sizes = sorted({point.liquid.atoms or 0 for point in own})
        size = f" (ours: N = {', '.join(map(str, sizes))})" if sizes else ""
        both["rate"].set(title=f"{'AB'[column]}. {MODELS[model]}{size}", ylabel=up)
        both["ratio"].set(xlabel=across, ylabel="log₁₀ (R / R of jFFS)")
        both["ratio"].set_xticks(sorted({*theirs["temperature"], *(p.temperature for p in own)}))
        both["ratio"].axhline(0, color=GREY, linewidth=0.6, zorder=0)
    keys = [Line2D([], [], **symbol(method), label=name) for method, name in METHODS.items()]
    keys += [
        Line2D([], [], ls="", marker="o", color="black", markerfacecolor=face, label=name)
        for face, name in (("black", "ours"), ("white", "published"))
    ]
    panels[0].legend(handles=keys, loc="upper right", ncols=2, fontsize=7, columnspacing=0.5)
    return sheet
