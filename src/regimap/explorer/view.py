"""What the page is looking at."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from regimap.errors import InputError
from regimap.model.model import Model
from regimap.plots.style import pretty
from regimap.studies.writing import study_text

Window = tuple[str, float, float]


@dataclass(frozen=True)
class View:
    """`values` holds every parameter and start. The axes vary two of them; their values are the point picked."""

    model: Model
    x: Window
    y: Window
    values: Mapping[str, float]
    boundaries: bool = False

    @classmethod
    def of(cls, model: Model, before: "View | None" = None) -> "View":
        """An edited model keeps the axes and the moved sliders that it still has, unless the edit changed them."""
        values = {**model.parameters, **model.variables}
        names = sorted(values, key=lambda name: (name in model.variables, name not in model.ranges))
        if len(names) < 2:
            raise InputError("the explorer needs two things to vary. Add a parameter.")
        windows = [default_window(model, name) for name in names[:2]]
        if before is None:
            return cls(model, windows[0], windows[1], values)
        old = {**before.model.parameters, **before.model.variables}
        values |= {name: x for name, x in before.values.items() if values.get(name) == old[name]}
        if before.x[0] in values and before.y[0] in values:
            same = [model.ranges.get(axis[0]) == before.model.ranges.get(axis[0]) for axis in (before.x, before.y)]
            windows = [
                axis if kept else default_window(model, axis[0])
                for axis, kept in zip((before.x, before.y), same, strict=True)
            ]
        return cls(model, windows[0], windows[1], values, before.boundaries)

    def having(self, values: Mapping[str, float]) -> "View":
        return replace(self, values={**self.values, **values})

    @property
    def settings(self) -> dict[str, Any]:
        """As keyword arguments of the verbs."""
        return {
            "parameters": {name: self.values[name] for name in self.model.parameters},
            "start": {name: self.values[name] for name in self.model.variables},
        }

    @property
    def has_boundaries(self) -> bool:
        return self.boundaries and {self.x[0], self.y[0]} <= set(self.model.parameters)

    def title(self, name: str) -> str:
        return pretty(name) if name in self.model.parameters else f"starting {pretty(name)}"

    def study(self, counts: tuple[int, int], plane: list[Window]) -> str:
        """A study file that redraws the chart, and the pictures of the point."""

        def axis(window: Window, count: int) -> str:
            return "{}={!r}:{!r}:{}".format(*window, count)

        figures: list[dict[str, Any]] = [
            {
                "name": "chart",
                "analysis": "chart",
                "x": axis(self.x, counts[0]),
                "y": axis(self.y, counts[1]),
                "min_steps": 512,
                "overlays": [{"analysis": "boundaries", "period": self.doubled}] * self.has_boundaries,
            },
            {"name": "orbit", "analysis": "simulate", "steps": 100, "height": 3.2},
            {
                "name": "basins",
                "analysis": "basins",
                **{key: axis(x, 400) for key, x in zip("xy", plane, strict=False)},
            },
            {"name": "diagram", "analysis": "diagram", "x": axis(self.x, 1000)},
        ]
        heading = {
            "title": self.model.title or self.model.name,
            "set": self.settings["parameters"],
            "start": self.settings["start"],
        }
        return study_text(self.model, heading, figures)

    @property
    def doubled(self) -> int:
        return 2 * (self.model.forcing_period or 1)


def default_window(model: Model, name: str) -> Window:
    value = {**model.parameters, **model.variables}[name]
    low, high = model.ranges.get(name) or (
        sorted((0, 2 * value)) if value and name not in model.frequencies else (0, 1)
    )
    return name, low, high
