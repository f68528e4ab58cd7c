"""Draw jump.png, which opens method.md: `python docs/images/jump.py`."""

from bisect import bisect_right
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from jffs.models.chain import JumpyChain

BASIN = 2
MILESTONES = (4, 7, 10, 12, 16, 22)
STEPS_IN_A = 12
BLUE, ORANGE, GREY = "#1f5fa8", "#c8501e", "#555555"


def transition() -> list[int]:
    """λ along the first transition of an unbiased chain, from shortly before it leaves A."""
    chain, rng = JumpyChain(), np.random.default_rng(1)
    state = chain.initial_state(rng)
    orders = [chain.order_parameter(state)]
    while orders[-1] < MILESTONES[-1]:
        orders.append(chain.order_parameter(chain.step(state, rng)))
    last_in_a = max(step for step, order in enumerate(orders) if order < BASIN)
    return orders[last_in_a - STEPS_IN_A :]


def landings(orders: list[int]) -> list[tuple[int, int]]:
    """The step and the landing index of each first crossing after the last visit to A."""
    found, highest = [], -1
    for step in range(STEPS_IN_A, len(orders)):
        index = bisect_right(MILESTONES, orders[step]) - 1
        if index > highest:
            found.append((step, index))
            highest = index
    return found


def draw(orders: list[int]) -> Figure:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    end, top = len(orders) + 2, orders[-1] + 2
    axes.set(xlim=(0, end), ylim=(-0.5, top), xlabel="time, in steps", ylabel="λ, the cluster size")
    for name, low, high in (("A", -0.5, BASIN), ("B", MILESTONES[-1], top)):
        axes.axhspan(low, high, color="#e6ebf1", linewidth=0)
        axes.text(end / 2, (low + high) / 2, name, size=15, weight="bold", va="center", color=GREY)
    for index, value in (("A", BASIN), *enumerate(MILESTONES)):
        axes.axhline(value, color="#999999", linewidth=0.8, linestyle=(0, (4, 3)))
        axes.text(end + 0.6, value, rf"$\lambda_\mathrm{{{index}}}$", size=12, va="center")
    axes.plot(orders, color=BLUE, linewidth=1.5, marker=".", markersize=4)

    history = [-1]
    for step, index in landings(orders):
        point = step, orders[step]
        colour = ORANGE if index > history[-1] + 1 else BLUE
        axes.plot(*point, "o", color=colour, markersize=15, zorder=3)
        axes.text(*point, str(index), color="white", weight="bold", ha="center", va="center")
        if colour == ORANGE:
            axes.plot([step - 1, step], orders[step - 1 : step + 1], color=ORANGE, linewidth=3)
            axes.annotate(
                rf"One step crosses $\lambda_{history[-1] + 1}$ and $\lambda_{index}$:"
                f"\nthe landing index is {index}",
                point,
                (1.5, orders[step] + 1),
                color=ORANGE,
                va="center",
                arrowprops={"arrowstyle": "->", "color": ORANGE, "shrinkB": 10},
            )
        history.append(index)
    words = ", ".join(map(str, history)).replace("-", "−")
    axes.text(1.5, 19.6, f"Jump history: {words}", size=12, weight="bold")
    axes.text(1.5, 18.2, "Circles: first crossings, with their landing index", color=GREY)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(transition()).savefig(Path(__file__).with_suffix(".png"), dpi=150)
