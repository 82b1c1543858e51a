"""Commands on one orbit."""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned, state_text

if TYPE_CHECKING:
    from regimap.orbits.noise import Ensemble
    from regimap.orbits.simulate import Simulation

MOST_ROWS = 32


def simulate(
    model: options.ModelName,
    steps: Annotated[int, Option(help="Steps to take.")] = 100,
    show: options.Show = None,
    shock: Annotated[
        list[str] | None,
        Option(metavar="STEP:CHANGE", help="A one-off change: 40:x+0.5, 40:x*0.1, 40:x=2. Repeatable."),
    ] = None,
    skip: Annotated[list[int] | None, Option(metavar="STEP", help="Skip a season at this step. Repeatable.")] = None,
    noise: Annotated[
        list[str] | None,
        Option(metavar="r=0.1,x=0.05", help="Noise each step: on a parameter, or on a population's logarithm."),
    ] = None,
    runs: Annotated[int, Option(help="Noisy runs, for bands, risks and switching rates.")] = 1,
    threshold: Annotated[
        list[str] | None, Option(metavar="x=0.1", help="Report the risk of falling below this.")
    ] = None,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("overview, series, phase, cobweb, bands or risk")] = None,
    as_json: options.Json = False,
) -> None:
    """Iterate a model: time series, phase portrait, cobweb."""
    deliver = Delivery("simulation", outputs, view, as_json)
    given: dict[str, Any] = options.values(parameters, start) | {"runs": runs, "seed": seed}
    given |= {"noise": options.numbers(noise, "--noise"), "threshold": options.numbers(threshold, "--threshold")}
    result = regimap.simulate(
        model,
        steps,
        show=options.items(show),
        shocks=options.items(shock),
        skips=skip or (),
        **given,
    )
    if result.ensemble:
        deliver(result, "\n".join([_ensemble_text(result.ensemble), *_cautions(result, result.ensemble)]))
        return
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
    for switch in result.switches:
        effect = {"nothing": "no switch", "phase": "the phase shifts", "attractor": "the attractor changes"}
        effect["unknown"] = "the effect is unknown, as the orbit is undecided"
        lines.append(f"step {switch.step}, {', '.join(switch.events)}: {effect[switch.changed]}")
        if switch.changed == "attractor":
            lines += [f"  from {switch.before}{_where(switch.before)}", f"  to {switch.after}{_where(switch.after)}"]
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
    lines = [regime_text(result)]
    if shape := result.oscillation:
        turning = f", rotation number {_fraction_text(shape.rotation_number)}" if shape.rotation_number else ""
        lead = next(name for name, swing in shape.swings.items() if swing.dominant_period)
        rows = [
            (
                name,
                *(
                    _measure_text(x) if x is not None else ""
                    for x in (s.mean, s.amplitude, s.cv, s.dominant_period, s.lag.get(lead))
                ),
            )
            for name, s in shape.swings.items()
        ]
        lines.append(f"Dominant period {_measure_text(shape.dominant_period)} steps{turning}")
        lines.append(
            aligned([("", "mean", "amplitude", "CV", "period", f"lag behind {lead}" * (len(rows) > 1)), *rows])
        )
        lines += [f"{name}: {evidence}" for name, evidence in shape.types.items()]
    deliver(result, "\n".join(lines))


def _measure_text(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def _fraction_text(value: float) -> str:
    return f"{value:.5f}" if abs(value) >= 0.01 else f"{value:.4g}"


def _ensemble_text(ensemble: "Ensemble") -> str:
    steps = len(ensemble.collapse.by_step) - 1
    ends = [
        (name, *("–" if math.isnan(x) else f"{x:.4g}" for x in rows[:, -1])) for name, rows in ensemble.bands.items()
    ]
    risks = {"collapse": ensemble.collapse} | {
        f"{x} ever below {ensemble.thresholds[x]:g}": risk for x, risk in ensemble.below.items()
    }
    switches = {"attractor": ensemble.attractor_switches, "phase": ensemble.phase_switches}
    return "\n".join(
        [
            f"{ensemble.runs:,} run{'s' * (ensemble.runs > 1)} of {steps:,} steps",
            aligned([(f"at step {steps}", *(f"{100 * q:g}%" for q in ensemble.quantiles)), *ends]),
            *(
                "Risk of {}: {:.1%} ({:.1%} to {:.1%})".format(name, x.probability, *x.interval)
                for name, x in risks.items()
            ),
            *(
                f"Switches of {name}: {100 * x.rate:.3g} in 100 steps; in {x.share:.1%} of the runs"
                for name, x in switches.items()
            ),
        ]
    )


def _cautions(result: "Simulation", ensemble: "Ensemble") -> Iterator[str]:
    from regimap.model.model import system_of

    model = result.model
    for name, size in result.noise.items():
        value = result.parameters.get(name, 0)
        if value > 0 and size and (share := NormalDist(value, size).cdf(0)) > 1e-3:
            yield f"The noise makes {name} negative in {share:.1%} of the steps."
    if model.populations and not ensemble.thresholds and not system_of(model).collapse_rules:
        yield (
            "This model has no collapse rule, so very low numbers do not count as a collapse. "
            f"For their risk, add --threshold {model.populations[0]}=LEVEL."
        )


def _where(regime: "regimap.Regime") -> str:
    return f", through {state_text(regime.points[0])}" if regime.points else ""


def regime_text(regime: "regimap.Regime") -> str:
    lines = list(filter(None, [regime.summary, regime.note]))
    if regime.lyapunov:
        lines.append(f"Lyapunov exponents: {', '.join(f'{x:.4g}' for x in regime.lyapunov)}")
    if regime.points:
        lines.append(aligned([list(regime.points[0]), *(list(x.values()) for x in regime.points[:MOST_ROWS])]))
    if len(regime.points) > MOST_ROWS:
        lines.append("… (--json lists every point)")
    return "\n".join(lines)
