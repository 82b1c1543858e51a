import itertools
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from helpers import seasonal_allee
from matplotlib.figure import Figure
from matplotlib.text import Text

import regimap
from regimap.results import draw
from regimap.studies.panels import Panel, compose


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_the_legend_lists_only_what_occurs():
    assert legend(draw(regimap.chart("ricker", "r=1:2.4:30", "K=1:2:5"))) == ["equilibrium", "2-cycle"]


def test_a_period_keeps_its_colour_across_charts():
    def colour(model, axis, cell):
        return draw(regimap.chart(model, axis)).axes[0].images[0].get_array()[0, cell].tolist()

    assert colour("ricker", "r=1:2.3:2", 1) == colour("logistic", "r=3.2:3.9:2", 0) != colour("ricker", "r=1:2.3:2", 0)


def test_regions_are_labelled_in_community_names_without_overlap():
    figure = draw(regimap.chart("plankton", "w1=0:12:120", "w2=0:12:120", parameters={"A": 2}))
    figure.draw_without_rendering()
    texts = figure.axes[0].texts
    assert {"1₃", "1₇", "2₇", "Q₇"} <= {text.get_text() for text in texts}
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.combinations(texts, 2))
    assert "after a collapse" in legend(figure)


@pytest.mark.parametrize("view", ["regimes", "lyapunov", "survivors"])
def test_a_users_text_is_never_markup(view):
    title = r"costs $5 \frac{ and $6"
    model = regimap.Model.from_equations(
        {"_x": "r*_x*(1 - _x)"},
        start={"_x": 0.1},
        parameters={"r": 2},
        populations=["_x"],
        communities={r"$\bad{$": ["_x"]},
        title=title,
    )
    figure = draw(regimap.chart(model, "r=0.5:4:40", "_x=0.1:0.9:9"), view)
    figure.draw_without_rendering()
    assert figure.axes[0].get_title("left").startswith(title.replace("$", r"\$"))


def test_matplotlib_keeps_its_mathematics():
    figure = draw(regimap.basins("ricker", "x=0.1:3:30", "r=1:2.5:9"), "settling")
    figure.axes[0].set_xlabel("$x_0$")
    figure.draw_without_rendering()
    marked = [text for text in figure.findobj(Text) if "$" in text.get_text()]
    assert len(marked) > 1
    assert all(text.get_parse_math() and r"\$" not in text.get_text() for text in marked)


def test_threads_that_save_at_once_leave_the_settings_alone(tmp_path):
    result, before = regimap.simulate("ricker", 10), dict(matplotlib.rcParams)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: regimap.save(result, tmp_path / f"{number}.svg"), range(6)))
    assert dict(matplotlib.rcParams) == before


def test_a_slice_of_a_chart_draws_on_given_axes():
    ax = Figure().add_subplot()
    result = regimap.chart("ricker-holling", "A=1:9:9", "r=0:8:3").sel(r=4)
    assert regimap.plot(result, ax) is ax.figure
    assert "r\u00a0=\u00a04," in ax.get_title("left")


def test_the_cobweb_runs_between_the_graph_and_the_diagonal():
    _, web, graph = draw(regimap.simulate("logistic", 5), "cobweb").axes[0].lines
    for x, y in (web.get_xydata()[1::2].T, graph.get_data()):
        np.testing.assert_allclose(y, 3.5 * x * (1 - x))


def test_a_cycle_outside_the_window_of_basins_leaves_the_layout_alone():
    basins = regimap.basins("logistic", "x=0.1:0.2:20", parameters={"r": 2.5})
    figure = compose([Panel(basins, None, "")] * 2, 2)
    figure.draw_without_rendering()
    assert [ax.get_position().width > 0.4 for ax in figure.axes] == [True, True]


def test_an_equilibrium_is_not_drawn_at_the_scale_of_its_rounding():
    figure = draw(regimap.classify(seasonal_allee(r=1.411, a=20, e=0.493)))
    limits = [ax.get_ylim() for ax in figure.axes if ax.lines]
    assert limits == [pytest.approx((94.5, 105.5))] * 2


def test_shocks_name_their_season():
    ax = draw(regimap.resilience(seasonal_allee(r=1.5, a=20, e=0.2), {"N": (30, 150)})).axes[0]
    assert [x.get_text() for x in ax.get_yticklabels()[:2]] == [f"#0  N = 100 in season {k}" for k in (0, 1)]
