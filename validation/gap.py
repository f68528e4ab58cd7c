"""How far conventional FFS falls below jumpy FFS at each milestone of a run with fixed counts.

The two share their basin, and so much of their luck. The summary's ratio takes them as independent.
Here each block's influence on one is set against its influence on the other.
"""

import argparse
import math
from collections.abc import Iterator
from typing import NamedTuple

from jffs import open_run
from jffs.method.ancestry import effective_number, scatter
from jffs.method.calculation import Calculation
from jffs.method.fixed_counts import FixedCounts

FEWEST_BLOCKS = 3
"""With fewer, their differences cannot show the error."""


class Gap(NamedTuple):
    milestone: float
    decades: float
    """log₁₀ of the conventional flux over the jumpy one."""
    spread: float | None
    """Half its 95% interval."""
    blocks: float
    """How many of the basin's blocks carry the flux, in effect, in the method that has fewer."""


def gaps(calculation: Calculation) -> Iterator[Gap]:
    jumpy, conventional = calculation.jffs, calculation.cffs
    if not isinstance(jumpy, FixedCounts) or conventional is None:
        raise SystemExit("The run needs fixed counts, and `methods: [jffs, cffs]`.")
    parts, influences, extra, _ = jumpy.influences()
    for index, (flux, influence, shares) in enumerate(conventional.influences()):
        if not (total := parts[index].sum()):
            return
        fewer = min(shares, parts[index], key=effective_number)
        blocks = effective_number(fewer)
        paired = scatter(influence - influences[index] / total, fewer, extra[index] / total**2)
        spread = paired.spread / math.log(10) if blocks >= FEWEST_BLOCKS else None
        yield Gap(jumpy.milestones.values[index], math.log10(flux / total), spread, blocks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    print("lambda,log10_ratio,half_width,effective_blocks")
    for gap in gaps(open_run(parser.parse_args().folder).calculation):
        spread = "" if gap.spread is None else f"{gap.spread:.3f}"
        print(f"{gap.milestone:g},{gap.decades:.3f},{spread},{gap.blocks:.1f}")


if __name__ == "__main__":
    main()
