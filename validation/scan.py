"""`jffs scan` of a chain whose barrier follows classical theory, against its exact rates."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml

from jffs.models.classical import ClassicalNucleus

TENSION = 0.4
TEMPERATURES = [0.4, 0.5, 0.57, 0.63, 0.67]
LAST = 70


class Supercooled(ClassicalNucleus):
    """Only the barrier follows the temperature. Attachment makes up for the Zeldovich factor."""

    def __init__(self, temperature: float) -> None:
        barrier = 16 * math.pi * TENSION**3 / (3 * (1 - temperature) ** 2 * temperature)
        super().__init__(barrier, critical=25, size=80, attachment=0.8 / math.sqrt(barrier))


def main() -> None:
    # Every job imports this file for its plug-in, and needs neither of these.
    import pandas as pd

    from jffs.scan.classical import Melting, fit_classical

    home = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp())
    home.mkdir(parents=True, exist_ok=True)
    config = {
        "system": {"model": "python", "class": f"{Path(__file__).absolute()}:Supercooled"},
        "milestones": {"last": LAST},
        "sampling": {"precision": 0.15, "shards": 1},
    }
    (home / "chain.yaml").write_text(yaml.safe_dump(config))
    over = f"system.parameters.temperature={','.join(map(str, TEMPERATURES))}"
    command = [sys.executable, "-m", "jffs", "scan", home / "chain.yaml", "--over", over]
    command += ["--out", home / "scan", "--melting-point", "1", "--heat-of-fusion", "1"]
    subprocess.run(command, check=True)

    chains = [Supercooled(temperature) for temperature in TEMPERATURES]
    table = pd.read_csv(home / "scan" / "results" / "scan.csv")
    table["exact_rate"] = np.log10([chain.exact_rate(LAST) for chain in chains])
    table["exact_barrier"] = [chain.free_energy.max() for chain in chains]
    print(table.round(2).to_string(index=False))
    found = json.loads((home / "scan" / "results" / "classical.json").read_text())
    melting = Melting(point=1.0, heat=1.0, density=1.0)
    ideal = fit_classical(TEMPERATURES, table["exact_rate"], [1] * len(table), melting, False)
    print(
        f"Tension: {found['tension']:.4f} ± {found['tension_error']:.4f}. Put in: {TENSION}. From "
        f"the exact rates: {ideal.tension:.4f}.\nlog10 of the prefactor: "
        f"{found['log10_prefactor']:.2f} ± {found['log10_prefactor_error']:.2f}. From the exact "
        f"rates: {ideal.log10_prefactor:.2f}."
    )


if __name__ == "__main__":
    main()
