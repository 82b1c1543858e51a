"""Commands that compute nothing."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import regimap
from regimap.cli.delivery import Delivery, aligned, show
from regimap.cli.options import Json, Outputs, view_option
from regimap.plots.views import result_name


def models(
    model: Annotated[str | None, Argument(metavar="[MODEL]", help="Check this model and print its file.")] = None,
    as_json: Json = False,
) -> None:
    """List the catalogue, or print one model's file to start your own from."""
    if model is not None:
        chosen = regimap.load(model)
        show(_facts(chosen) | {"text": chosen.text, "latex": chosen.latex()}, chosen.text.rstrip(), as_json)
        return
    catalogue = regimap.models().values()
    rows = [("name", "variables", "title"), *((x.name, " ".join(x.variables), x.title) for x in catalogue)]
    show({"models": list(map(_facts, catalogue))}, aligned(rows), as_json)


def _facts(model: "regimap.Model") -> dict[str, Any]:
    names = (
        "name",
        "title",
        "description",
        "source",
        "variables",
        "parameters",
        "populations",
        "forcing_period",
    )
    return {name: getattr(model, name) for name in (*names, "ranges", "communities", "frequencies")}


def plot(
    file: Annotated[Path, Argument(metavar="FILE", help="A .nc file or .zarr store that regimap wrote.")],
    outputs: Outputs = None,
    view: Annotated[str | None, view_option("any view of the command that made the file")] = None,
    as_json: Json = False,
) -> None:
    """Redraw or convert a saved result. Without -o, FILE.png is written."""
    result = regimap.open(file)
    name, outputs = result_name(result), outputs or [file.with_suffix(".png")]
    Delivery(name, outputs, view, as_json)(
        result, f"{file}: {name}", {"result": name, "outputs": list(map(str, outputs))}
    )
