"""Twenty close milestones with frequent jumps, through Snakemake: not 2^20 iterations."""

import json
import math
import resource
import sys
import tempfile
import time
from pathlib import Path

from jffs.config import resolve_config
from jffs.jobs.driver import run_workflow
from validation.chains import CLOSE, chain_config, exact


def main() -> None:
    config = chain_config(**CLOSE, basin_crossings=1000, crossings=200, shards=2)
    with tempfile.TemporaryDirectory() as scratch:
        started = time.monotonic()
        folder = run_workflow(resolve_config(config, Path.cwd()), Path(scratch, "run"), cores=2)
        seconds = time.monotonic() - started
        found = json.loads((folder.results / "summary.json").read_text())["jffs"]
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    low, high = found["log10_interval"]
    truth = math.log10(exact(config).rate)
    print(f"{found['iterations']} iterations and {found['trials']} trials in {seconds:.0f} s")
    print(f"{used.ru_utime + used.ru_stime:.0f} s of processor time")
    print(f"log10 rate {found['log10_rate']:.3f}, from {low:.3f} to {high:.3f}; exact {truth:.3f}")
    sys.exit(0 if low <= truth <= high else "The interval misses, as one in twenty should.")


if __name__ == "__main__":
    main()
