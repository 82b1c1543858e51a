"""The rows of the CSV file."""

from pandas import DataFrame

from regimap.analyses.resilience.function import Resilience
from regimap.storage.tables import joined


def table(result: Resilience) -> DataFrame:
    rows = []
    for number, each in enumerate(result.attractors):
        for shock in each.shocks:
            own = {"attractor": number, "step": shock.step, "variable": shock.variable}
            for name, size, end in (("down", shock.down, shock.down_to), ("up", shock.up, shock.up_to)):
                own |= {name: size} | {
                    f"{name}_{key}": getattr(end, key, None) for key in ("kind", "attractor", "phase")
                }
            rows.append(joined(own, shock.state))
    return DataFrame(rows, columns=None if rows else ["attractor", "step", "variable"], dtype=object)
