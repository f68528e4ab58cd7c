"""Our mW rates and the published ones, each against a curve of classical nucleation theory."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jffs.paper.published import published_rates
from jffs.paper.saved import saved_points
from jffs.scan.classical import ClassicalFit, Melting, fit_classical
from jffs.scan.series import fit_series, series

COMPARISON = Path(__file__).parents[1] / "docs" / "paper-results" / "comparison"
ICE = Melting(point=274.6, heat=5.3, density=32.7)
"""Only the melting point shapes the curve. The other two scale the fitted tension."""


def row(name: str, temperatures: list[float], rates: ArrayLike, fit: ClassicalFit) -> str:
    misses = ", ".join(f"{miss:+.2f}" for miss in np.subtract(rates, fit.log10_rate(temperatures)))
    return (
        f"| {name}, {temperatures[0]:g} to {temperatures[-1]:g} K | {misses} "
        f"| {fit.chi_squared:.1f} for {fit.freedom} | {fit.p_value:.1g} | {fit.tension:.1f} |"
    )


def main() -> None:
    points = [point for point in saved_points(COMPARISON) if point.model == "mw"]
    ours = series({point.temperature: point.path for point in points})
    temperatures = list(ours["value"])
    print("| rates | each above its curve, in decades | χ², freedom | p | tension, mJ/m² |")
    print(row("ours", temperatures, ours["log10_rate"], fit_series(ours, ICE, physical=True)))
    published = published_rates("mw")
    for chosen in (temperatures, list(published)):
        # Its ± is undefined. A standard error is the reading that makes a misfit least.
        rates, errors = np.transpose([published[one]["jffs"] for one in chosen])
        fit = fit_classical(chosen, rates, errors, ICE, physical=True)
        print(row("published", chosen, rates, fit))


if __name__ == "__main__":
    main()
