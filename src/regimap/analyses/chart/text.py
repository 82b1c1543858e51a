"""What the command prints."""

from typing import Any

from regimap.analyses.text import shares_text
from regimap.analyses.verb import Run


def text(result: Any, run: Run) -> str:
    summary = run.summary
    return f"{summary['cells']:,} cells\n{shares_text(summary)}"
