"""What the command prints."""

from typing import Any

from regimap.analyses.attractors.text import listing
from regimap.analyses.verb import Run


def text(result: Any, run: Run) -> str:
    summary = run.summary
    listed = listing(summary["attractors"], summary["unreached"], summary["note"])
    entropy = "Basin entropy {entropy:.4g}; on boundaries {boundary_entropy:.4g}; with phases {phase_entropy:.4g}"
    return f"{listed}\n{entropy.format(**summary)}"
