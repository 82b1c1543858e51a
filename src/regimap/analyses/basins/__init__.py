"""Basins of attraction, and of the attractors' phases."""

from typing import TYPE_CHECKING

from regimap.analyses import options
from regimap.analyses.verb import Verb, parts

if TYPE_CHECKING:
    from regimap.analyses.basins import function, pictures, text
else:
    function, pictures, _, text = parts(__name__)


VERB = Verb(
    "Map the basins of attractors and their phases, over starts or a start and a parameter.",
    options=(options.X, options.Y, *options.VALUES, *options.EFFORT, *options.MACHINES),
    views={
        "basins": {
            "phases": lambda: pictures.phases,
            "attractors": lambda: pictures.attractors,
            "settling": lambda: pictures.settling,
            "correlation": lambda: pictures.correlation,
        }
    },
    view_help="phases, attractors, settling or correlation",
    streams=True,
    function=lambda: function.basins,
    check=lambda: function.checked,
    text=lambda: text.text,
)
