"""What the command prints."""

from regimap.analyses.resilience.function import Destination, Resilience
from regimap.analyses.text import aligned, state_text
from regimap.analyses.verb import Run
from regimap.regimes.labels import season_text
from regimap.shares import percent


def text(result: Resilience, run: Run) -> str:
    lines = []
    for number, each in enumerate(result.attractors):
        rows = [
            (
                f"  {state_text(x.state)}{season_text(result.model, x.step)}",
                x.variable,
                *_side(x.down, x.down_to, number, x.reach[0]),
                *_side(x.up, x.up_to, number, x.reach[1]),
            )
            for x in each.shocks
        ]
        origin = (
            f"from {percent(each.share)} of the starts"
            if each.share
            else "reached only by a shock; widen --box to study it"
        )
        lines.append(f"#{number} {each.summary}, {origin}")
        lines += [aligned([("  at", "change", "down", "leads to", "up", "leads to"), *rows])] if rows else []
    return "\n".join(filter(None, [*lines, result.note]))


def _side(size: float | None, end: Destination | None, own: int, reach: float) -> tuple[str, str]:
    if size is None or end is None:
        return f"none within {reach:+.3g}" if reach else "none", ""
    place = end.kind if end.attractor is None else f"phase {end.phase}" if end.attractor == own else f"#{end.attractor}"
    return f"{size:+.7g}", place
