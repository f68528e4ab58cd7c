"""The short table that ends a run."""

import csv
import json
from pathlib import Path
from typing import Any

import click

from jffs.console import print_table
from jffs.method.samplers import SAMPLERS

MAIN_PATHWAYS = 5


def rate_line(method: str, found: dict[str, Any]) -> str:
    name = "Conventional FFS" if method == "cffs" else SAMPLERS[method].short
    line = f"{name} rate: {found['rate']:.3g} {found['unit']}"
    if found["log10_interval"]:
        low, high = found["log10_interval"]
        line += f", 95% interval {10**low:.2g} to {10**high:.2g}"
        line += f" (log10 {found['log10_rate']:.2f}, from {low:.2f} to {high:.2f})"
    if "rate_upper_bound" in found:
        line += f"; only bounded, at most {found['rate_upper_bound']:.2g}"
    return line


def _read(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def print_results(results: Path) -> None:
    summary = json.loads((results / "summary.json").read_text())
    if milestones := _read(results / "milestones.csv"):
        unit = (summary.get("jffs") or summary["cffs"])["unit"]
        print_table(
            ["milestone", "lambda", f"flux, {unit}", "P(from last)", "P(from first)"],
            [
                [row["index"], f"{float(row['lambda']):g}"]
                + [
                    f"{float(row[k]):.3g}"
                    for k in ("flux", "transition_probability", "probability")
                ]
                for row in milestones
            ],
        )
    if pathways := _read(results / "pathways.csv"):
        rows = [
            [row["history"], f"{float(row['flux']):.3g}", f"{float(row['share']):.1%}"]
            for row in pathways[:MAIN_PATHWAYS]
        ]
        if rest := pathways[MAIN_PATHWAYS:]:
            flux, share = (sum(float(row[key]) for row in rest) for key in ("flux", "share"))
            rows.append([f"{len(rest)} more", f"{flux:.3g}", f"{share:.1%}"])
        print_table(["pathway", "flux", "share"], rows)
    for method in SAMPLERS:
        if method in summary:
            click.echo(rate_line(method, summary[method]))
    for name, ratio in summary.get("ratios", {}).items():
        if ratio["ratio"]:
            low, high = (10**end for end in ratio["log10_interval"])
            click.echo(f"{name}: {ratio['ratio']:.3g}, 95% interval {low:.2g} to {high:.2g}")
    for warning in summary["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
