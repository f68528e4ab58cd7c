"""Many runs of exactly solved chains, each with its own seed, against the exact answer.

Each case prints a table of docs/validation.md, in which a ± is a standard error.
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

import jffs
from jffs.models.classical import ClassicalNucleus
from tests.support.chains import CHAINS, CLOSE, SMOOTH, VALUES, chain_config, exact
from tests.support.quick_chain import quick_network
from tests.support.quick_nucleus import nucleus_config, quick_results
from validation.coverage import coverage_row, print_coverage_header
from validation.tables import print_header, print_row

Config = dict[str, Any]
HIGH, LOW = {"barrier": 22, "critical": 60}, {"barrier": 8, "critical": 20}
ORDERS = {"smooth": (0.0, 0), "flickering": (0.5, 0), "flickering, `smoothing: 10`": (0.5, 10)}
"""A classical nucleus's flicker, and the config's smoothing."""
QUICK = {"jffs.models.classical": quick_results, "tests.support.networks": quick_network}


class Found(NamedTuple):
    """What one run gave."""

    summary: dict[str, Any]
    tables: dict[str, list[dict[str, Any]]]


def compute(config: Config) -> Found:
    results = QUICK.get(config["system"]["class"].partition(":")[0], jffs.compute_results)(config)
    return Found(results.summary, {key: results.tables[key] for key in ("milestones", "pathways")})


class Sampler:
    """Runs configs for one case. No two runs share a seed, so the rows are independent."""

    def __init__(self, pool: ProcessPoolExecutor, runs: int, first_seed: int) -> None:
        self._pool, self._runs, self._seeds = pool, runs, count(first_seed)
        self.failures: list[str] = []

    def __call__(self, config: Config, factor: float = 1) -> list[Found]:
        configs = [
            config | {"sampling": config["sampling"] | {"seed": next(self._seeds)}}
            for _ in range(max(2, round(factor * self._runs)))
        ]
        return list(self._pool.map(compute, configs))

    def require_unbiased(self, name: str, ratios: ArrayLike) -> None:
        if abs(np.mean(ratios) - 1) > 3 * stats.sem(ratios):
            self.failures.append(f"{name}: the mean/exact rate is {mean(ratios)}.")


def column(runs: Iterable[Found], key: str, method: str = "jffs") -> np.ndarray:
    return np.array([run.summary[method][key] for run in runs])


def mean(values: ArrayLike, form: str = ".3f") -> str:
    return f"{np.mean(values):{form}} ± {stats.sem(values):{form.lstrip('+')}}"


def covered(runs: Iterable[Found], truth: float, key: str = "log10_interval") -> list[bool]:
    """A run with no interval does not cover."""
    intervals = (run.summary["jffs"][key] for run in runs)
    return [bool(ends) and ends[0] <= truth <= ends[1] for ends in intervals]


def nucleus(chain: dict[str, Any], order: str, **sampling: Any) -> tuple[Config, float]:
    """The config of a classical nucleus that gives only B, and its exact rate."""
    flicker, smoothing = ORDERS[order]
    # B is so far out that no flicker reaches it from a nucleus that could still dissolve. The
    # rate is then the same, to far better than it is measured here, with and without smoothing.
    parameters, last = {**chain, "flicker": flicker}, 130 if chain is HIGH else 70
    config = nucleus_config(parameters, last, smoothing, **sampling)
    return config, ClassicalNucleus(**parameters).exact_rate(last)


def milestones_covered(config: Config, run: Found) -> Iterator[bool]:
    """Whether each milestone's flux and probability have the exact ones in their intervals."""
    found = run.summary["jffs"]
    chain = exact(config | {"milestones": {"basin": found["basin"], "values": found["milestones"]}})
    for index, row in enumerate(run.tables["milestones"]):
        flux = chain.arrivals(index).sum()
        yield row["flux_low"] <= flux <= row["flux_high"]
        if index:
            probability = flux / chain.arrivals(0).sum()
            yield row["probability_low"] <= probability <= row["probability_high"]


def counts(sample: Sampler) -> None:
    """Fixed counts. A row pools its chains, and each chain must pass by itself."""
    samplings: dict[str, dict[str, Any]] = {
        "1 shard": {"pruning": "none"},
        "50 shards": {"pruning": "none", "shards": 50},
        "hard roulette": {"pruning_threshold": 0.15},
        "placed milestones": {"milestones": {"last": VALUES[-1], "survey_steps": 10_000}},
    }
    rows = {
        row: {name: chain_config(parameters, **options) for name, parameters in CHAINS.items()}
        for row, options in samplings.items()
    }
    rows["21 close milestones"] = {"270 histories": chain_config(**CLOSE, basin_crossings=1000)}
    print_header("sampling", "mean/exact rate", "covers", "at milestones", "paper's ±1.96 σ")
    for row, configs in rows.items():
        ratios, covers, at_milestones, bound_covers = [], [], [], []
        for name, config in configs.items():
            runs, rate = sample(config, 1 if name in CHAINS else 0.05), exact(config).rate
            own, inside = column(runs, "rate") / rate, covered(runs, math.log10(rate))
            sample.require_unbiased(f"{row}, {name}", own)
            if abs(np.mean(inside) - 0.95) > 0.03 * math.sqrt(400 / len(runs)):
                sample.failures.append(f"{row}, {name}: the interval covers {np.mean(inside):.1%}.")
            ratios.extend(own)
            covers.extend(inside)
            at_milestones.extend(one for run in runs for one in milestones_covered(config, run))
            bound_covers.extend(abs(own - 1) <= 1.96 * column(runs, "sigma_bound") / rate)
        shares = (f"{np.mean(one):.1%}" for one in (covers, at_milestones, bound_covers))
        print_row(row, mean(ratios), *shares)


def forecasts(sample: Sampler) -> None:
    """The steps that a run says a precision would take in all, over those that runs to it take."""
    print_header("λ", "budget over the need", "forecast over the need", "most steps over budget")
    for order in ("smooth", "flickering"):
        need = column(sample(nucleus(LOW, order, precision=0.15)[0]), "steps").mean()
        for share in (0.2, 0.5):
            budget = round(share * need)
            runs = sample(nucleus(LOW, order, precision=0.15, budget=budget)[0])
            found = (run.summary["jffs"] for run in runs)
            said = [one["steps"] + more for one in found if (more := one["steps_to_precision"])]
            most = column(runs, "steps").max() / budget
            print_row(order, share, mean(np.divide(said, need), ".2f"), f"{most:.2f}")


def few(sample: Sampler) -> None:
    """How few crossings a milestone the interval can stand, with fixed counts."""
    print_header("crossings", "median error, decades", "covers", "half-width")
    for crossings in (2, 5, 10, 20):
        amounts = {"basin_crossings": crossings, "crossings": crossings}
        config = chain_config({**SMOOTH, "critical": 19}, CLOSE["milestones"], **amounts)
        runs, truth = sample(config), math.log10(exact(config).rate)
        error = np.median(column(runs, "log10_rate")) - truth
        half = np.median(np.diff(column(runs, "log10_interval"))) / 2
        print_row(crossings, f"{error:+.2f}", f"{np.mean(covered(runs, truth)):.0%}", f"{half:.1f}")


def worst_pathway(config: Config, runs: list[Found]) -> float:
    """The largest error, in standard errors, of a pathway that carries over 3% of the rate."""
    chain = exact(config)
    found = [{row["history"]: row["flux"] for row in run.tables["pathways"]} for run in runs]
    errors = [
        [one.get(history, 0.0) - flux for one in found]
        for history, flux in chain.pathways().items()
        if flux > 0.03 * chain.rate
    ]
    return max(np.mean(errors, axis=1) / stats.sem(errors, axis=1), key=abs)


def precision(sample: Sampler) -> None:
    """Runs to ±0.2 decades, with the stopping rule in use."""
    print_header("chain", "mean/exact rate", "covers", "worst pathway")
    rows = {order: nucleus(LOW, order, precision=0.2) for order in ORDERS}
    for name, parameters in CHAINS.items():
        config = chain_config(parameters) | {"sampling": {"precision": 0.2}}
        rows[name] = config, exact(config).rate
    for name, (config, rate) in rows.items():
        runs = sample(config)
        covers = np.mean(covered(runs, math.log10(rate)))
        worst = f"{worst_pathway(config, runs):+.1f}" if name in CHAINS else ""
        print_row(name, mean(column(runs, "rate") / rate), f"{covers:.1%}", worst)


def least_cost(model: ClassicalNucleus, last: int) -> float:
    """The steps × variance below which no splitting method can go: (Σ π v)².

    π is the steady state with recycling, and v² the one-step variance of the mean time to B
    (Aristoff and others, J. Chem. Phys. 158, 014108).
    """
    weight, grow = np.exp(-model.free_energy[:last]), model.grow[:last]
    steady = weight * np.cumsum(1 / (weight * grow)[::-1])[::-1]
    # The mean time from each size to the next.
    rise = np.cumsum(weight) / (weight * grow)
    variance = grow * rise**2 + model.shrink[:last] * np.roll(rise, 1) ** 2 - 1
    return float(steady @ np.sqrt(variance) / steady.sum()) ** 2


def cost(sample: Sampler) -> None:
    """Steps times the variance of ln(rate), over 22 kT. Every survey, pilot and check counts."""
    config, rate = nucleus(HIGH, "smooth", precision=0.2)
    runs, limit = sample(config), least_cost(ClassicalNucleus(**HIGH), config["milestones"]["last"])
    print_coverage_header()
    sample.failures += coverage_row("22 kT", [run.summary["jffs"] for run in runs], rate, 0, 0.85)
    ratios = column(runs, "steps") * column(runs, "variance") / limit
    print(f"That is {mean(ratios, '.2f')} times the limit of {limit:.0f}.")


def shards(sample: Sampler) -> None:
    """How busy 200 shards are, to ±0.05 decades over 22 kT."""
    config, rate = nucleus(HIGH, "smooth", precision=0.05, shards=200)
    runs = sample(config)
    steps = column(runs, "steps")
    busy = steps / 200 / column(runs, "serial_steps")
    print_header("million steps", "busy share", "mean/exact rate")
    print_row(f"{steps.mean() / 1e6:.0f}", mean(busy, ".2f"), mean(column(runs, "rate") / rate))


def conventional(sample: Sampler) -> None:
    """Conventional FFS against its own exact limit, which is the true rate only without jumps."""
    print_header("chain", "exact cFFS/true rate", "cFFS/exact cFFS", "jFFS/true rate")
    for name, parameters in {**CHAINS, "no jumps": SMOOTH}.items():
        amounts = {"basin_crossings": 1000, "crossings": 1000}
        config = chain_config(parameters, methods=("jffs", "cffs"), **amounts)
        runs, chain = sample(config), exact(config)
        limits = {"cffs": chain.conventional_rate(), "jffs": chain.rate}
        ratios = {method: column(runs, "rate", method) / limits[method] for method in limits}
        for method, values in ratios.items():
            sample.require_unbiased(f"{name}, {method}", values)
        print_row(name, f"{limits['cffs'] / chain.rate:.3f}", *map(mean, ratios.values()))


RUNS: dict[Callable[[Sampler], None], int] = {
    counts: 400,
    few: 400,
    forecasts: 15,
    precision: 400,
    cost: 60,
    shards: 5,
    conventional: 20,
}
"""Each case, and how many runs of a config it makes by default."""


def main() -> None:
    cases = {case.__name__: case for case in RUNS}
    parser = argparse.ArgumentParser(prog="python -m validation.chains", description=__doc__)
    parser.add_argument("cases", nargs="+", choices=cases)
    parser.add_argument("--runs", type=int, help="of each config, in place of the case's own")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    arguments, failures = parser.parse_args(), []
    with ProcessPoolExecutor(arguments.cores) as pool:
        for case in map(cases.__getitem__, arguments.cases):
            sample = Sampler(pool, arguments.runs or RUNS[case], arguments.first_seed)
            case(sample)
            failures += sample.failures
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
