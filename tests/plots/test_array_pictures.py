"""Pictures of arrays hold the orbit's own values, the right way up."""

import numpy as np
import pytest
from PIL import Image

import regimap
from regimap import InputError, Model

LATTICE = Model.from_equations({"u[i,j]": "u[i,j] + 10*i + j"}, start={"u[i,j]": 0}, indices={"i": 2, "j": 3})


def test_a_ring_opens_as_a_space_time_plot():
    orbit = regimap.simulate("ricker-ring", 20)
    (image,) = regimap.plot(orbit).axes[0].images
    np.testing.assert_array_equal(image.get_array(), list(orbit.series.values()))
    assert list(image.get_extent()) == [-0.5, 20.5, 0.5, 8.5]


def test_the_structure_stacks_the_shares():
    ax = regimap.plot(regimap.simulate("ricker-stages", 0), view="structure").axes[0]
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert tops == pytest.approx([10 / 16, 15 / 16, 1])


def test_snapshots_of_a_lattice_share_one_scale():
    panels = regimap.plot(regimap.simulate(LATTICE, 6), view="lattice").axes[0].child_axes
    assert [x.images[0].get_clim() for x in panels] == [(0, 138)] * 4
    np.testing.assert_array_equal(panels[1].images[0].get_array(), [[22, 24, 26], [42, 44, 46]])


@pytest.mark.parametrize("model", [LATTICE, "ricker-ring"])
def test_an_animation_has_a_frame_a_step(model, tmp_path):
    regimap.save(regimap.simulate(model, 4), tmp_path / "orbit.gif")
    with Image.open(tmp_path / "orbit.gif") as film:
        assert film.n_frames == 5


def test_one_series_has_no_such_picture(tmp_path):
    with pytest.raises(InputError, match="needs an array"):
        regimap.save(regimap.simulate("ricker"), tmp_path / "orbit.gif")
    assert not list(tmp_path.iterdir())


def test_chosen_elements_keep_their_own_names():
    orbit = regimap.simulate("ricker-ring", 5, show=["x[3]", "x[7]"])
    legend = regimap.plot(orbit, view="structure").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["x₇", "x₃"]
    rows = regimap.plot(orbit, view="space-time").axes[0].get_yticklabels()
    assert [text.get_text() for text in rows] == ["x₃", "x₇"]
