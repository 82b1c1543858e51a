"""Commands on one orbit."""

from typing import Annotated

from typer import Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned

MOST_ROWS = 32


def simulate(
    model: options.ModelName,
    steps: Annotated[int, Option(help="Steps to take.")] = 100,
    show: options.Show = None,
    parameters: options.Set = None,
    start: options.Start = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("overview, series, phase or cobweb")] = None,
    as_json: options.Json = False,
) -> None:
    """Iterate a model: time series, phase portrait, cobweb."""
    deliver = Delivery("simulation", outputs, view, as_json)
    result = regimap.simulate(model, steps, show=options.items(show), **options.values(parameters, start))
    printed = (
        range(result.steps + 1)
        if result.steps <= MOST_ROWS
        else [*range(5), None, *range(result.steps - 9, result.steps + 1)]
    )
    rows = [
        ["…"] * (len(result.series) + 1) if n is None else [n, *(x[n] for x in result.series.values())] for n in printed
    ]
    lines = [aligned([["n", *result.series], *rows])]
    if result.collapses:
        lines.append(
            f"collapse at step {', '.join(map(str, result.collapses[:10]))}{', …' * (len(result.collapses) > 10)}"
        )
    if result.ended:
        lines.append(f"{result.ended}: {result.reason}")
    deliver(result, "\n".join(lines))


def classify(
    model: options.ModelName,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("overview, series or phase")] = None,
    as_json: options.Json = False,
) -> None:
    """Name the regime that one orbit settles into."""
    deliver = Delivery("classification", outputs, view, as_json)
    result = regimap.classify(
        model,
        min_steps=min_steps,
        max_steps=max_steps,
        max_period=max_period,
        **options.values(parameters, start),
    )
    deliver(result, regime_text(result))


def regime_text(regime: "regimap.Regime") -> str:
    lines = [regime.summary]
    if regime.lyapunov:
        lines.append(f"Lyapunov exponents: {', '.join(f'{x:.4g}' for x in regime.lyapunov)}")
    if regime.points:
        lines.append(aligned([list(regime.points[0]), *(list(x.values()) for x in regime.points[:MOST_ROWS])]))
    if len(regime.points) > MOST_ROWS:
        lines.append("… (--json lists every point)")
    return "\n".join(lines)
