"""Commands on coexisting attractors."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned, state_text, summarised
from regimap.shares import percent

if TYPE_CHECKING:
    from regimap.scans.resilience import Destination

Samples = Annotated[int, Option(help="Starts in the box.")]


def attractors(
    model: options.ModelName,
    box: options.Box = None,
    samples: Samples = 4096,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    threads: options.Threads = None,
    outputs: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """List the attractors that starts in a box reach, with their shares."""
    deliver = Delivery("census", outputs, None, as_json)
    given = options.effort(min_steps, max_steps, max_period) | options.values(parameters, start)
    result = regimap.attractors(
        model, options.pairs(box, "--box"), samples=samples, seed=seed, threads=threads, **given
    )
    sides = ", ".join(f"{name} = {low:g} to {high:g}" for name, (low, high) in result.box.items())
    listing = _listing([vars(each) for each in result.attractors], result.unreached, result.note)
    deliver(result, f"{result.samples:,} starts with {sides}\n{listing}")


def basins(
    model: options.ModelName,
    x: options.X,
    y: options.Y = None,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("phases, attractors, settling or correlation")] = None,
    as_json: options.Json = False,
) -> None:
    """Map the basins of attractors and their phases, over starts or a start and a parameter."""
    deliver = Delivery("basins", outputs, view, as_json, streams=True)
    given = options.effort(min_steps, max_steps, max_period) | options.values(parameters, start)
    result = regimap.basins(model, x, y, threads=threads, scheduler=scheduler, store=deliver.store, **given)
    summary = summarised(result)
    listing = _listing(summary["attractors"], summary["unreached"], summary["note"])
    entropy = "Basin entropy {entropy:.4g}; on boundaries {boundary_entropy:.4g}; with phases {phase_entropy:.4g}"
    deliver(result, f"{listing}\n{entropy.format(**summary)}", summary)


def resilience(
    model: options.ModelName,
    box: options.Box = None,
    samples: Samples = 4096,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    threads: options.Threads = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("shocks or starts")] = None,
    as_json: options.Json = False,
) -> None:
    """Find the smallest one-off shocks that change an attractor or its phase."""
    deliver = Delivery("resilience", outputs, view, as_json)
    given = options.effort(min_steps, max_steps, max_period) | options.values(parameters, start)
    result = regimap.resilience(
        model, options.pairs(box, "--box"), samples=samples, seed=seed, threads=threads, **given
    )
    from regimap.orbits.labels import season_text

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
    deliver(result, "\n".join(filter(None, [*lines, result.note])))


def _side(size: float | None, end: "Destination | None", own: int, reach: float) -> tuple[str, str]:
    if size is None or end is None:
        return f"none within {reach:+.3g}" if reach else "none", ""
    place = end.kind if end.attractor is None else f"phase {end.phase}" if end.attractor == own else f"#{end.attractor}"
    return f"{size:+.7g}", place


def _listing(found: Sequence[Mapping[str, Any]], unreached: Mapping[str, float], note: str) -> str:
    rows = []
    for number, each in enumerate(found[:32]):
        place = state_text(each["points"][0]) if each["points"] else ""
        if each["bands"]:
            place = f"exponent {each['lyapunov'][0] or 0:.3f}"
        if "span" in each:
            place = "series {}, from {:.5g} to {:.5g}".format(each["series"], *each["span"])
        share = percent(each["share"]) + " ({:.1%} to {:.1%})".format(*each["interval"]) * (each["share"] >= 5e-4)
        rows.append((f"#{number}", share, each["summary"], place))
    rows += [("", "", f"and {len(found) - 32} more; --json lists them", "")] * (len(found) > 32)
    rows += [("", percent(share), cause, "") for cause, share in unreached.items() if share]
    return "\n".join(filter(None, [aligned(rows), note]))
