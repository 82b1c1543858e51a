"""Orbit diagrams: the values on the attractor, along one parameter."""

from typing import TYPE_CHECKING

from regimap.analyses import options
from regimap.analyses.verb import Option, Verb, parts

if TYPE_CHECKING:
    from regimap.analyses.diagram import function, pictures, text
else:
    function, pictures, _, text = parts(__name__)


VERB = Verb(
    "Draw an orbit diagram along one parameter, over its Lyapunov exponent.",
    options=(
        options.X,
        options.SHOW,
        options.SEASON,
        Option(
            "mode",
            str,
            "fixed: one start. sweep: up and down, carrying the state. all: every coexisting attractor.",
            default="fixed",
        ),
        Option("starts", int, "Starts at each value, in the mode all.", default=64),
        *options.SAMPLING,
        *options.VALUES,
        *options.EFFORT,
        options.THREADS,
    ),
    views={"diagram": {"overview": lambda: pictures.overview, "orbits": lambda: pictures.orbits}},
    view_help="overview, or orbits alone",
    function=lambda: function.diagram,
    check=lambda: function.checked,
    text=lambda: text.text,
)
