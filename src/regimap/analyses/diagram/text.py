"""What the command prints."""

from typing import Any

from regimap.analyses.text import shares_text
from regimap.analyses.verb import Run


def text(result: Any, run: Run) -> str:
    summary = run.summary
    empty = int((result["series"].to_numpy()[0] == 0).sum())
    blank = f", {empty:,} of them with no attractor" if empty else ""
    return f"{summary['cells']:,} values{blank}\n{shares_text(summary)}"
