"""The smallest one-off shocks that change an attractor or its phase."""

from typing import TYPE_CHECKING

from regimap.analyses import options
from regimap.analyses.verb import Verb, parts

if TYPE_CHECKING:
    from regimap.analyses.resilience import function, pictures, table, text
else:
    function, pictures, table, text = parts(__name__)


VERB = Verb(
    "Find the smallest one-off shocks that change an attractor or its phase.",
    options=(*options.CENSUS, *options.VALUES, *options.EFFORT, options.THREADS),
    views={"resilience": {"shocks": lambda: pictures.shocks, "starts": lambda: pictures.starts}},
    view_help="shocks or starts",
    table=lambda: table.table,
    function=lambda: function.resilience,
    check=lambda: function.checked,
    text=lambda: text.text,
)
