"""Writing a finished calculation's results."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from jffs.method.results import COLUMNS, Results
from jffs.store.files import Damaged, write_atomically, write_json
from jffs.store.folder import RunFolder
from jffs.store.stages import replay


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(path, text.getvalue())


def assemble(folder: RunFolder) -> None:
    calculation, execute, waiting = replay(folder)
    for pending in waiting.values():
        raise Damaged(pending.missing[0])
    results = Results(calculation, folder.units, folder.system.driven)
    results.summary["warnings"] += folder.manifest.get("warnings", [])
    for name, rows in results.tables.items():
        write_csv(folder.results / f"{name}.csv", COLUMNS[name].split(), rows)
    # Apart from the summary, whose every number repeats exactly.
    costs = [{"task": name, "core_seconds": round(s, 3)} for name, s in execute.seconds.items()]
    write_csv(folder.results / "cost.csv", ["task", "core_seconds"], costs)
    write_json(folder.results / "summary.json", results.summary)
