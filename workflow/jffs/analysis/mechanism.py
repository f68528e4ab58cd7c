"""The analysis job: what needs the configurations themselves, and so the simulation's packages."""

import dataclasses
import traceback
from typing import Any

import numpy as np

from jffs.analysis.committor import CriticalSize, committor_curve, critical_size
from jffs.analysis.pedigree import AVERAGE_COLUMNS, Numbers, Pedigree
from jffs.analysis.sheets import csv_text
from jffs.analysis.stored import Stored
from jffs.errors import InputError, RunError
from jffs.geometry import Floats
from jffs.store import records
from jffs.store.files import write_atomically, write_json
from jffs.store.folder import RunFolder
from jffs.store.stages import replay

MEASURED = "measured"
"""The record, beside a revision's stages, of the sample and of what was measured on it."""


def sample_limit(atoms: int) -> int:
    """Survivors, and others, to measure at a milestone: minutes of work at any system size."""
    return max(100, min(1000, 4_000_000 // max(atoms, 1)))


@dataclasses.dataclass
class Mechanism:
    facts: dict[str, Any]
    numbers: Numbers = dataclasses.field(default_factory=lambda: np.empty(0, np.intp))
    quantities: dict[str, Floats] = dataclasses.field(default_factory=dict)
    averages: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    nucleus: dict[str, Any] = dataclasses.field(default_factory=dict)


def analyse(folder: RunFolder) -> None:
    """Write analysis.json and pedigree.csv. A failure is noted there, and stops nothing."""
    found = Mechanism({"critical_size": None, "stored": 0, "measured": 0, "problem": None})
    try:
        _analyse(folder, found)
    except Exception as error:
        traceback.print_exc()
        known = isinstance(error, InputError | RunError)
        found.facts["problem"] = str(error) if known else f"{type(error).__name__}: {error}"
    values = np.array(list(found.quantities.values()))
    arrays = {"numbers": found.numbers, "values": values, **found.nucleus}
    write_atomically(folder.revision / MEASURED, records.encode(list(found.quantities), arrays))
    rows = (row.values() for row in found.averages)
    write_atomically(folder.results / "pedigree.csv", csv_text(AVERAGE_COLUMNS, map(list, rows)))
    write_json(folder.results / "analysis.json", found.facts)


def _analyse(folder: RunFolder, found: Mechanism) -> None:
    run = replay(folder)[0].jffs if "jffs" in folder.settings.methods else None
    if run is None:
        return
    pedigree, critical = Pedigree(run), critical_size(committor_curve(run))
    limit = sample_limit(folder.system.get("atoms", 0))
    found.facts.update(
        critical_size=critical and dataclasses.asdict(critical), stored=len(pedigree), limit=limit
    )
    stored = Stored(folder, pedigree)
    if len(pedigree) and (describe := stored.describer()):
        numbers = pedigree.sample(limit)
        found.quantities, found.numbers = stored.measure(describe, numbers), numbers
        found.averages = pedigree.averages(numbers, found.quantities)
        found.facts["measured"] = len(numbers)
    if len(pedigree) and stored.definition:
        from jffs.analysis.nucleus import nucleus_positions

        number = typical_nucleus(pedigree, critical)
        nucleus = nucleus_positions(*stored.seen(stored.fetch(number)))
        found.nucleus = {"positions": nucleus.positions, "labels": nucleus.labels}
        found.facts["nucleus"] = {
            "configuration": number,
            "size": len(nucleus.labels),
            "survivor": bool(pedigree.survivor[number]),
            "spans_box": bool(nucleus.spans_box),
        }


def typical_nucleus(pedigree: Pedigree, critical: CriticalSize | None) -> int:
    """The survivor nearest the critical size; the largest nucleus where nothing reached B."""
    survivors = np.flatnonzero(pedigree.survivor)
    if not len(survivors):
        return int(np.argmax(pedigree.order))
    distance = np.abs(pedigree.order[survivors] - (critical.size if critical else 0))
    return int(survivors[np.lexsort((-pedigree.flux_to_b[survivors], distance))[0]])
