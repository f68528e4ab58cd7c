"""results/report.html and its figures."""

import html
import traceback

from jffs.store.files import write_atomically
from jffs.store.folder import RunFolder


def write_report(folder: RunFolder) -> None:
    """Where the page cannot be made, a plain one gives the rate and the cause."""
    (folder.results / "figures").mkdir(exist_ok=True)
    try:
        from jffs.report.page import render

        page = render(folder)
    except Exception as error:
        traceback.print_exc()
        summary = (folder.results / "summary.json").read_text(encoding="utf-8")
        page = (
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>jumpy-ffs</title>'
            f'<p class="problem">The report could not be made: {html.escape(repr(error))}. See '
            "logs/report.log. To try again, delete this file and repeat the command. The results "
            f"are not affected:</p><pre>{html.escape(summary)}</pre></html>"
        )
    write_atomically(folder.results / "report.html", page)
