"""Commands on many orbits."""

from typing import Annotated, Any

from typer import Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned, summarised


def chart(
    model: options.ModelName,
    x: options.X,
    y: options.Y = None,
    starts: Annotated[int | None, Option(help="Starts a cell, for a chart of coexisting regimes.")] = None,
    box: options.Box = None,
    seed: options.Seed = 0,
    boundaries: Annotated[bool, Option("--boundaries", help="Draw the bifurcation curves over the chart.")] = False,
    period: Annotated[int | None, Option(metavar="K", help="Draw those of cycles up to this period too.")] = None,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("regimes, lyapunov, survivors, or with --starts count")] = None,
    as_json: options.Json = False,
) -> None:
    """Chart the regimes over one or two parameters or starting values."""
    deliver = Delivery("coexistence" if starts is not None or box else "chart", outputs, view, as_json, streams=True)
    given = options.effort(min_steps, max_steps, max_period) | options.values(parameters, start)
    given |= {"boundaries": boundaries, "period": period, "scheduler": scheduler, "store": deliver.store}
    result = regimap.chart(
        model, x, y, starts=starts, box=options.pairs(box, "--box"), seed=seed, threads=threads, **given
    )
    summary = summarised(result, regimes=as_json)
    deliver(result, f"{summary['cells']:,} cells\n{shares_text(summary)}", summary)


def diagram(
    model: options.ModelName,
    x: options.X,
    show: options.ShowOne = None,
    mode: Annotated[
        str, Option(help="fixed: one start. sweep: up and down, carrying the state. all: every coexisting attractor.")
    ] = "fixed",
    starts: Annotated[int, Option(help="Starts at each value, in the mode all.")] = 64,
    box: options.Box = None,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    min_steps: options.MinSteps = None,
    max_steps: options.MaxSteps = None,
    max_period: options.MaxPeriod = None,
    threads: options.Threads = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("overview, or orbits alone")] = None,
    as_json: options.Json = False,
) -> None:
    """Draw an orbit diagram along one parameter, over its Lyapunov exponent."""
    deliver = Delivery("diagram", outputs, view, as_json)
    given = options.effort(min_steps, max_steps, max_period) | options.values(parameters, start)
    result = regimap.diagram(
        model, x, show, mode=mode, starts=starts, box=options.pairs(box, "--box"), seed=seed, threads=threads, **given
    )
    summary = summarised(result, regimes=as_json)
    empty = int((result["series"].to_numpy()[0] == 0).sum())
    blank = f", {empty:,} of them with no attractor" if empty else ""
    deliver(result, f"{summary['cells']:,} values{blank}\n{shares_text(summary)}", summary)


def shares_text(summary: dict[str, Any]) -> str:
    kinds = summary["shares"]
    shares = {"cycle": kinds["cycle"], "  neutral": summary["neutral"], **kinds}
    shares["several attractors"] = summary.get("multistable")
    for name, fates in summary["fixation"].items():
        shares |= {f"{name} {fate}": share for fate, share in fates.items()}
    table = aligned((name, f"{share:.2%}" if share >= 1e-4 else "<0.01%") for name, share in shares.items() if share)
    return "\n".join(filter(None, [table, summary["note"]]))
