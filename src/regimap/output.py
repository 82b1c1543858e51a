"""A result → a file of the kind that its name asks for."""

import os
from pathlib import Path
from typing import Any

from regimap.errors import InputError
from regimap.storage.atomic import check_output, replacing, write_text

PICTURES = (".png", ".svg", ".pdf")


def suffixes(result: str) -> tuple[str, ...]:
    """What a result of this name can be saved as."""
    return (*PICTURES, ".nc", ".csv", *[".toml"] * (result == "fit"))


def save(result: Any, path: str | os.PathLike[str], *, view: str | None = None) -> None:
    """Write a picture (.png, .svg, .pdf) of `view`, the whole result (.nc), or its table (.csv).

    A fit can also be saved as its fitted model (.toml). The file appears whole or not at all.
    """
    from regimap.plots.views import result_name
    from regimap.scans.grid import MAX_CELLS

    path = Path(path).expanduser()
    check_output(path, suffixes(result_name(result)))
    if path.suffix.lower() not in PICTURES and hasattr(result, "data_vars") and result["kind"].size > MAX_CELLS:
        raise InputError(f"cannot write {path}: past {MAX_CELLS:,} cells, only pictures are made from a store.")
    # Each writer's libraries take a good part of a second to load, so only the one in use is.
    if path.suffix.lower() in PICTURES:
        from regimap.plots.figure import draw, write_figure

        with replacing(path) as temporary:
            write_figure(draw(result, view), temporary)
    elif path.suffix.lower() == ".toml":
        write_text(path, result.fitted_text)
    elif path.suffix.lower() == ".nc":
        from regimap.storage.netcdf import write_netcdf

        write_netcdf(result, path)
    else:
        from regimap.storage.tables import write_csv

        write_csv(result, path)
