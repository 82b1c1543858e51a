"""Everything about one point of the chart, the quickest first."""

from collections.abc import Iterator
from functools import partial
from html import escape
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Range1d, Span

from regimap.analyses.attractors.function import attractors
from regimap.analyses.basins.function import basins
from regimap.analyses.classify.function import classify
from regimap.analyses.diagram.function import diagram
from regimap.analyses.simulate.function import Simulation, simulate
from regimap.explorer import widgets
from regimap.explorer.latest import Update
from regimap.explorer.view import View, Window
from regimap.plots.basins import attractor_text, basin_painting
from regimap.plots.cast import Cast, attractors_of
from regimap.plots.colours import series_colour
from regimap.plots.density import inked
from regimap.plots.palettes import Key, pixels
from regimap.plots.style import pretty, values_text
from regimap.shares import percent
from regimap.studies.writing import inner_side

STEPS, SERIES_STEPS, MOST_SERIES = 4000, 80, 8
EFFORT: dict[str, Any] = {"min_steps": 512, "max_steps": 2**15}


class PointPane:
    def __init__(self) -> None:
        self.words, self.census = (
            widgets.text("words", height=66, styles={"overflow": "auto"}),
            widgets.text("census", height=96, styles={"overflow": "auto"}),
        )
        self.series_key = widgets.text("variables", height=18)
        self.series, self.phase = widgets.plot("series", "Time series"), widgets.plot("phase", "Phase portrait")
        self.basins = widgets.plot("basins", "Basins: click to start an orbit", x_range=Range1d(), y_range=Range1d())
        self.diagram = widgets.plot("diagram", "Orbit diagram", x_range=Range1d(), y_range=Range1d())
        self.series.xaxis.axis_label = "step"

        self.lines = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self.early, self.late, self.start, self.outline = (ColumnDataSource({"x": [], "y": []}) for _ in range(4))
        self.cells, self.density = widgets.image_source(), widgets.image_source()
        self.series.multi_line("xs", "ys", color="colour", width=1.4, source=self.lines)
        self.phase.line("x", "y", source=self.early, color="#C4C9CE")
        self.phase.scatter("x", "y", source=self.late, size=3, line_color=None, color=series_colour(0))
        self.basins.image_rgba("image", "x", "y", "dw", "dh", source=self.cells)
        self.basins.scatter("x", "y", source=self.outline, size=3, line_color=None, color="black")
        self.basins.scatter(
            "x", "y", source=self.start, marker="circle_cross", size=11, fill_color="white", line_color="black"
        )
        self.diagram.image_rgba("image", "x", "y", "dw", "dh", source=self.density)
        self.diagram.add_layout(here := Span(dimension="height", line_color=series_colour(5), line_dash="dashed"))
        self.here = here
        self.plane: list[Window] = []  # of the basins shown

    def orbit_job(self, view: View) -> Iterator[Update]:
        yield partial(self._show_orbit, view, simulate(view.model, STEPS, **view.settings))
        regime = classify(view.model, min_steps=8192, max_steps=2**18, **view.settings)
        facts = [f"largest exponent {regime.lyapunov[0]:.3g}"] if regime.lyapunov else []
        if shape := regime.oscillation:
            facts += [f"dominant period {float(f'{shape.dominant_period:.3g}'):,g}", *shape.types]
        yield partial(self._say, view, regime.summary, ". ".join(filter(None, ["; ".join(facts), regime.note])))

    def surroundings_job(self, view: View) -> Iterator[Update]:
        yield partial(self._fade, 0.3)
        census = attractors(view.model, samples=512, **EFFORT, **view.settings)
        texts = [f"{attractor_text(vars(x), view.model)}: {percent(x.share)}" for x in census.attractors]
        plane = [inner_side(view.model, name, *ends, margin=1 / 500) for name, ends in list(census.box.items())[:2]]
        for count in (50, 200):
            axes = [(*side, count if len(plane) > 1 else 5 * count) for side in plane]
            result = basins(view.model, axes[0], axes[1] if axes[1:] else None, **EFFORT, **view.settings)
            yield partial(
                self._show_basins, view, result, plane, texts if len(view.model.variables) > 2 else [], census.note
            )
            if count == 50:
                columns = diagram(view.model, (*view.x, 320), **EFFORT, **view.settings)
                yield partial(self._show_diagram, view, columns)

    def _fade(self, alpha: float) -> None:
        for pane in (self.basins, self.diagram):
            pane.renderers[0].glyph.global_alpha = alpha

    def _say(self, view: View, summary: str, facts: str = "") -> None:
        place = values_text(
            {name: view.values[name] for name in (view.x[0], view.y[0]) if name in view.model.parameters}
        )
        where = "; ".join(filter(None, [place, f"start {values_text(view.settings['start'])}"]))
        size = 16 if len(summary) < 70 else 12
        self.words.text = (
            f'<div style="color:{widgets.QUIET}">{escape(where)}</div>'
            f'<div style="font-size:{size}px;font-weight:600">{escape(pretty(summary))}</div>'
            f"<div>{escape(facts)}</div>"
        )

    def _show_orbit(self, view: View, orbit: Simulation) -> None:
        names = list(orbit.series)[:MOST_SERIES]
        rows = [np.array(orbit.series[name]) for name in names]
        colours = [series_colour(index) for index in range(len(names))]
        early = [row[:SERIES_STEPS] for row in rows]
        self.lines.data = {"xs": [np.arange(len(row)) for row in early], "ys": early, "colour": colours}
        self.series_key.text = widgets.legend_html(
            Key(pretty(name), [x]) for name, x in zip(names, colours, strict=True)
        )
        x, y = rows[:2] if len(rows) > 1 else (rows[0][:-1], rows[0][1:])
        self.early.data, self.late.data = {"x": x[:100], "y": y[:100]}, {"x": x[len(x) // 2 :], "y": y[len(x) // 2 :]}
        self.phase.renderers[1].glyph.size = 8 if len(np.unique(self.late.data["x"].round(4))) < 20 else 2.5
        titles = names[:2] if len(names) > 1 else (f"{names[0]} now", f"{names[0]} next")
        self.phase.xaxis.axis_label, self.phase.yaxis.axis_label = map(pretty, titles)
        self.start.data = {"x": [rows[0][0]], "y": [rows[1][0] if len(rows) > 1 else 0.5]}
        self._say(view, "…")

    def _show_basins(self, view: View, result: Any, plane: list[Window], others: list[str], note: str) -> None:
        attractor, kind, phase = (np.atleast_2d(result[name].to_numpy()) for name in ("attractor", "kind", "phase"))
        found = attractors_of(result)
        painting, _ = basin_painting(view.model, found, Cast().hues(found), attractor, kind, phase)
        x, y, *_ = *plane, ("", 0.0, 1.0)
        self.plane, self.cells.data = plane, widgets.image_data(pixels(painting.codes, painting.colours), x, y)
        widgets.frame(self.basins, x, y, (view.title(x[0]), y[0] and view.title(y[0])))
        self.basins.yaxis.visible, self.basins.renderers[0].glyph.global_alpha = len(plane) > 1, 1
        points = np.pad(result["outline"].to_numpy(), ((0, 0), (0, 2 - len(plane))), constant_values=0.5)
        self.outline.data = {"x": points[:, 0], "y": points[:, 1]}
        self.basins.renderers[1].glyph.size = 6 if len(points) < 40 else 2
        keys = [*painting.legend, Key("black dots: the attractors")]
        # With more variables than the plane has, starts off it may reach other attractors.
        lines = ["<b>Attractors here, with their shares of the starts</b>", widgets.legend_html(keys)]
        lines += [f"Over all variables: {escape('; '.join(others))}"] * bool(others) + [escape(note)] * bool(note)
        self.census.text = "<br>".join(lines)

    def _show_diagram(self, view: View, result: Any) -> None:
        paper, low, high = inked(result["value"].to_numpy(), [("#1A1A1A", result["series"].to_numpy() > 0)], rows=260)
        paper[1:] = np.minimum(paper[1:], paper[:-1])  # the browser drops single rows from a low pane
        image = np.pad((paper * 255).astype(np.uint8), ((0, 0), (0, 0), (0, 1)), constant_values=255).view(np.uint32)[
            ..., 0
        ]
        y = (next(iter(view.model.variables)), low, high)
        self.density.data, self.here.location = widgets.image_data(image, view.x, y), view.values[view.x[0]]
        widgets.frame(self.diagram, view.x, y, (view.title(view.x[0]), pretty(y[0])))
        self.diagram.renderers[0].glyph.global_alpha = 1
