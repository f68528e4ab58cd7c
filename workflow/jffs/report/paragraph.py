"""A methods paragraph, from the settings that the run really had."""

from pathlib import Path

from jffs.analysis.run import Run
from jffs.report.words import Words, amount, counted, exact, listed

PAPER = "A. Haji-Akbari, “Forward-Flux Sampling with Jumpy Order Parameters”"
LIQUIDS = {"lj": "Lennard-Jones atoms", "mw": "mW molecules", "tip4p-ice": "TIP4P/Ice molecules"}


def headline(run: Run) -> str:
    """The system in a few words."""
    system, described = run.config["system"], run.folder.system
    model = system["model"]
    if model == "python":
        return f"The Python model {described['class']}"
    if model not in LIQUIDS:
        name = Path(system["input"]).name if "input" in system else model
        return f"{described['atoms']:,} atoms ({name}) at T = {exact(system['temperature'])}"
    count = len(described["order_atoms"] or range(described["atoms"]))
    state = ("T* = {}", "p* = {}") if model == "lj" else ("{} K", "{} bar")
    text = f"{count:,} {LIQUIDS[model]} at {state[0].format(exact(system['temperature']))}"
    if system["ensemble"] == "npt":
        text += f" and {state[1].format(exact(system['pressure']))}"
    return text


def methods_paragraph(run: Run, words: Words) -> str:
    sentences = [*_system(run, words), *_order_parameter(run, words), *_sampling(run, words)]
    versions = {entry["versions"]["jumpy-ffs"] for entry in run.folder.manifest["provenance"]}
    sentences.append(
        f"The calculation used jumpy-ffs {listed(sorted(versions))} with the seed "
        f"{run.config['sampling']['seed']}."
    )
    return " ".join(sentences)


def _system(run: Run, words: Words) -> list[str]:
    system, described = run.config["system"], run.folder.system
    model, step = system["model"], f"a time step of {words.elapsed(1)}"
    if model == "python":
        given = ", ".join(f"{name} = {value}" for name, value in system["parameters"].items())
        given = f" ({given})" if given else ""
        step = "" if words.elapsed(1) == "1 step" else f", with {step}"
        return [f"The dynamics were those of the model {described['class']}{given}{step}."]
    sentences = [
        f"We simulated {headline(run)} in the {described['ensemble']} ensemble, using LAMMPS "
        f"(version {described['lammps_version']}) with {step}."
    ]
    if model not in LIQUIDS:
        return sentences
    if model == "lj":
        sentences.append(
            f"Interactions were cut off at {exact(system['cutoff'])} σ, with no tail correction."
        )
    if model == "tip4p-ice":
        sentences.append(
            f"Molecules were rigid. Dispersion was cut off at {exact(system['cutoff'])} Å, with "
            f"{'a' if system['tail_correction'] else 'no'} tail correction, and electrostatics "
            f"used PPPM at a relative accuracy of {system['pppm_accuracy']:g}."
        )
    constant = words.elapsed(system["thermostat_steps"])
    control = f"The Nosé–Hoover thermostat had a time constant of {constant}"
    if system["ensemble"] == "npt":
        control += f", and the barostat one of {words.elapsed(system['barostat_steps'])}"
    return [*sentences, f"{control}."]


def _order_parameter(run: Run, words: Words) -> list[str]:
    order, definition = run.config["order_parameter"], run.folder.system.get("definition")
    often = f"every {counted(order['stride'], 'step').removeprefix('1 ')}"
    if not definition:
        own = [
            f"given by the {kind} {Path(order[kind]).name}"
            for kind in ("function", "compute", "variable")
            if order.get(kind)
        ]
        source = own[0] if own else "defined by the model"
        return [f"The order parameter λ, {source}, was evaluated {often}."]
    measure = "mean correlation of q₆ with those of their neighbours"
    if definition["kind"] == "averaged-q6":
        divisor = "N" if definition["normalisation"] == "as-printed" else "N + 1"
        measure = f"q₆, summed over themselves and their N neighbours and divided by {divisor},"
    among = f" of type {listed(list(map(str, order['types'])))}" if order.get("types") else ""
    among = f" in the group {order['group']}" if order.get("group") else among
    sentences = [
        f"The order parameter λ, evaluated {often}, was the size of the largest cluster of "
        f"solid-like {words.particles}{among}.",
        f"Neighbours lay within {exact(definition['cutoff'])} {words.length}, and "
        f"{words.particles} were solid-like where their {measure} was at least "
        f"{exact(definition['threshold'])}.",
    ]
    if definition["chain_exclusion"]:
        sentences.append(
            "Chains were excluded by repeatedly removing each member with a single neighbour, "
            f"unless that neighbour had {definition['chain_neighbours']} or more others."
        )
    return sentences


def _sampling(run: Run, words: Words) -> list[str]:
    calculation, settings = run.calculation, run.folder.settings
    sampled = calculation.jffs or calculation.cffs
    milestones = (sampled or calculation.mfpt).milestones  # type: ignore[union-attr]
    sentences = [
        f"State A was λ < {exact(milestones.basin)}, and B was λ ≥ {exact(milestones.last)}."
    ]
    if sampled:
        basin, placed = sampled.basin, run.config["milestones"]["values"] is None
        how = ", placed during the run by pilot trials that did not count toward the rate" * placed
        per = run.config["system"].get("rate_per", "volume")
        extent = (
            f", at a mean {per} of {amount(basin.volume, words.volume)}" if words.volume else ""
        )
        trajectories = counted(len(basin.segments), "trajectory", "independent trajectories")
        sentences += [
            f"The milestones were λ = {listed(list(map(exact, milestones.values)))}{how}.",
            f"In the basin, {trajectories} gave {counted(len(basin.crossings), 'crossing')} of "
            f"the first milestone in {words.elapsed(basin.counted)}{extent}.",
        ]
    if calculation.jffs:
        found = run.summary["jffs"]
        sentences.append(
            f"The rate was computed by jumpy forward-flux sampling ({PAPER}), with "
            f"{counted(found['trials'], 'trial')} in {counted(found['iterations'], 'iteration')}, "
            "one for each jump history that was followed."
        )
        if run.folder.system["model"] != "python":
            memory = run.config["system"]["momentum_memory"]
            sentences.append(
                f"Each trial started with {exact(memory)} times its parent's momenta, plus "
                f"{(1 - memory**2) ** 0.5:.2g} times a new Maxwell–Boltzmann draw."
                if memory
                else "Each trial started with new Maxwell–Boltzmann momenta."
            )
        faint = (
            f"Landing sets with less than {exact(100 * settings.pruning_threshold)}% of the flux "
            "that landed at their milestone were"
        )
        if settings.pruning == "cut":
            sentences.append(f"{faint} dropped.")
        elif settings.pruning == "roulette":
            sentences.append(
                f"{faint} thinned by unbiased Russian roulette, as were stronger ones where more "
                f"than {settings.max_histories} would have remained."
            )
        sentences.append(
            "The 95% interval comes from the variation between blocks of basin crossings, each "
            "with all of its descendants."
        )
    if calculation.cffs:
        sentences.append(
            f"Conventional forward-flux sampling fired {run.summary['cffs']['trials']:,} trials, "
            f"from configurations less than {exact(settings.window)} above a milestone."
        )
    if calculation.mfpt:
        found = run.summary["mfpt"]
        how = "an error-function fit to the curve" if found["plateau"] else "the time to B"
        sentences.append(
            f"The mean first-passage time came from {found['trajectories']:,} unbiased "
            f"trajectories, of which {found['events']:,} reached B; its rate is from {how}, with "
            "a bootstrap interval."
        )
    return sentences
