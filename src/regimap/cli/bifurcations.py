"""Commands on equilibria and their bifurcations."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

from typer import Option

import regimap
from regimap.cli import options
from regimap.cli.delivery import Delivery, aligned, state_text

if TYPE_CHECKING:
    from regimap.bifurcations.symbolic import Symbolic
    from regimap.model.model import Model

Window = Annotated[str, Option("-x", metavar="NAME=LO:HI", help="The parameter to vary.")]
Period = Annotated[
    int | None, Option(metavar="K", help="Include cycles that close after K steps, and doublings up to K.")
]


def equilibria(
    model: options.ModelName,
    period: Annotated[int | None, Option(metavar="K", help="Find cycles of this least period.")] = None,
    symbolic: Annotated[
        bool, Option("--symbolic", help="Also look for closed forms, with --set values as numbers.")
    ] = False,
    latex: Annotated[bool, Option("--latex", help="Print the closed forms as LaTeX.")] = False,
    time_limit: Annotated[float, Option(help="Seconds allowed for closed forms; the proof gets a part.")] = 20,
    plane: Annotated[list[str] | None, Option(metavar="x,y", help="The two variables of the nullclines.")] = None,
    box: options.Box = None,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    outputs: options.Outputs = None,
    view: Annotated[str | None, options.view_option("nullclines or multipliers")] = None,
    as_json: options.Json = False,
) -> None:
    """Find all equilibria, or cycles of one period, stable or not."""
    deliver = Delivery("equilibria", outputs, view or ("nullclines" if plane else None), as_json)
    result = regimap.equilibria(
        model,
        period,
        box=options.pairs(box, "--box"),
        plane=options.items(plane),
        symbolic=symbolic or latex,
        time_limit=time_limit,
        seed=seed,
        **options.values(parameters, start),
    )
    rows = [
        (
            "",
            "period",
            *result.model.variables,
            "type",
            "multipliers",
            "growth when rare" * bool(result.model.populations or result.model.frequencies),
        )
    ]
    for each in result.equilibria:
        pairs = zip(each.multipliers[:6], each.log_moduli, strict=False)
        multipliers = ", ".join(_multiplier(a, b, log) for (a, b), log in pairs if b >= 0)
        growth = ", ".join(
            f"{f'({name})' if ' ' in name else name} {round(rate, 14) + 0:+.3g}"
            for name, rate in each.growth_when_rare.items()
        )
        rows.append(
            (
                each.community or "",
                str(each.period),
                *(f"{x:.7g}" for x in each.state.values()),
                each.type + ", in a continuum" * each.neutral,
                multipliers,
                growth,
            )
        )
    sides = ", ".join(f"{name} from {low:,.7g} to {high:,.7g}" for name, (low, high) in result.box.items())
    proved = f"Proved complete for {sides}." * result.complete
    lines = [aligned(rows) if result.equilibria else "None found.", proved, result.note]
    deliver(result, "\n".join(filter(None, lines + (_closed_forms(result.symbolic, latex) if result.symbolic else []))))


def _multiplier(real: float, imaginary: float, log_modulus: float) -> str:
    """Beyond the range of doubles, the parts tell only the direction."""
    parts: list[Decimal | float] = [real, imaginary]
    if 690 < abs(log_modulus) < 2e6:
        factor = Decimal(log_modulus).exp() / Decimal(math.hypot(real, imaginary))
        parts = [Decimal(part) * factor for part in parts]
    return f"{parts[0]:.4g}" + f"±{parts[1]:.4g}i" * (imaginary > 0)


def _closed_forms(symbolic: "Symbolic", latex: bool) -> list[str]:
    form = "latex" if latex else "text"
    rows = [[getattr(entry, form) for entry in row] for row in symbolic.jacobian]
    lines = ["\nJacobian", *(f"  [{', '.join(row)}]" for row in rows)]
    if latex:
        lines[1:] = ["  \\begin{pmatrix}", *(f"  {' & '.join(row)} \\\\" for row in rows), "  \\end{pmatrix}"]
    for each in symbolic.equilibria:
        lines.append("\n" + ", ".join(f"{name} = {getattr(value, form)}" for name, value in each.state.items()))
        lines += [f"  {x.type}: {getattr(x.equation, form)}" for x in each.conditions]
    unsolved = "; ".join(", ".join(each) or "the model" for each in symbolic.unsolved)
    return lines + [f"\nSymPy gave up, or ran out of time, on: {unsolved}"] * bool(unsolved)


def _community(model: "Model", present: tuple[str, ...], fixed: Mapping[str, int]) -> str:
    from regimap.orbits.labels import describe_fixation

    members = [name for name in present if name not in model.frequencies]
    return ", ".join(filter(None, [*members, describe_fixation(model, fixed)])) or "-"


def _rounded(value: float, window: tuple[float, float], digits: int) -> float:
    """To `digits` places of what a position's accuracy is relative to: the window, or in a wide one its own size."""
    width = abs(window[1] - window[0])
    return (
        round(
            float(value),
            digits - math.floor(math.log10(min(width, 100 * abs(value)) if abs(value) > 1e-7 * width else width)),
        )
        + 0
    )


def branches(
    model: options.ModelName,
    x: Window,
    period: Period = None,
    show: options.ShowOne = None,
    diagram: Annotated[bool, Option("--diagram", help="Draw the branches over the orbit diagram.")] = False,
    box: options.Box = None,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    outputs: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Continue equilibria and cycles along a parameter, and locate their bifurcations."""
    deliver = Delivery("branches", outputs, None, as_json)
    given = options.values(parameters, start)
    result = regimap.branches(
        model, x, period, show=show, diagram=diagram, box=options.pairs(box, "--box"), seed=seed, **given
    )
    ((name, window),) = result.window.items()
    points = [
        (
            f"{_rounded(x.parameters[name], window, 11):.12g}",
            x.type,
            x.period,
            state_text(x.state),
            f"{x.coefficient:.5g}" * (x.type != "border-collision"),
            ", ".join(
                filter(
                    None,
                    [
                        x.criticality,
                        x.resonance and f"strong ({x.resonance}) resonance",
                        "already unstable" * (not x.stable),
                    ],
                )
            ),
        )
        for x in result.bifurcations
    ]
    ends = [
        (
            x.period,
            _community(result.model, x.present, x.fixed),
            *(f"{_rounded(x.parameter[at], window, 9):.6g}: {end}" for at, end in zip((0, -1), x.ends, strict=True)),
        )
        for x in result.branches
    ]
    lines = [
        aligned([(name, "bifurcation", "period", "state", "coefficient", ""), *points])
        if points
        else "No bifurcation found.",
        "\n" + aligned([("period", "present", "branch from", "to"), *ends]) if ends else "No branch found.",
        result.note,
    ]
    deliver(result, "\n".join(filter(None, lines)))


def boundaries(
    model: options.ModelName,
    x: Window,
    y: Annotated[str, Option("-y", metavar="NAME=LO:HI", help="The second parameter.")],
    period: Period = None,
    box: options.Box = None,
    seed: options.Seed = 0,
    parameters: options.Set = None,
    start: options.Start = None,
    outputs: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Trace bifurcation curves and stability regions in two parameters."""
    deliver = Delivery("boundaries", outputs, None, as_json)
    given = options.values(parameters, start)
    result = regimap.boundaries(model, x, y, period, box=options.pairs(box, "--box"), seed=seed, **given)
    windows = result.window
    curves = [
        (
            each.type + f" of {', '.join(each.invaders)}" * bool(each.invaders),
            each.period,
            _community(result.model, each.present, each.fixed),
            *(
                "({:.6g}, {:.6g}): ".format(*map(_rounded, each.points[at], windows.values(), (9, 9))) + end
                for at, end in zip((0, -1), each.ends, strict=True)
            ),
        )
        for each in result.curves
    ]
    points = [
        (each.type, each.period, *(f"{_rounded(x, windows[name], 11):.10g}" for name, x in each.parameters.items()))
        for each in result.points
    ]
    lines = [
        aligned([("curve", "period", "present", "from", "to"), *curves]) if curves else "No curve found.",
        "\n" + aligned([("point", "period", *result.window), *points]) if points else "",
        result.note,
    ]
    deliver(result, "\n".join(filter(None, lines)))
