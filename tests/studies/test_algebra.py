"""A study's algebra and its claims on formulas, against results that can be derived by hand."""

from pathlib import Path

import numpy as np
import pytest

import regimap
from regimap import InputError, Model
from regimap.analyses.equilibria.symbolic import closed_forms
from regimap.model.evaluate import evaluate
from regimap.model.parser import parse

# Coexistence is at x = d/c, y = (r - 1 - r*x)/b.
MODEL = Model.from_equations(
    {"x": "r*x*(1 - x) - b*x*y", "y": "c*x*y/d"},
    start={"x": 0.3, "y": 0.1},
    parameters={"r": 2.5, "b": 1, "c": 2.5, "d": 1},
    populations=["x", "y"],
)
BOTH = 'equilibrium = ["x", "y"]\n'


@pytest.fixture
def run(tmp_path):
    def run(text):
        (tmp_path / "model.toml").write_text(MODEL.text, "utf-8")
        (tmp_path / "study.toml").write_text(f'model = "model.toml"\n{text}', "utf-8")
        return regimap.run(tmp_path / "study.toml", tmp_path / "out")

    return run


def claim(text):
    return f'[[claims]]\nanalysis = "algebra"\n{text}\n'


@pytest.mark.parametrize(
    ("keys", "wrong", "right"),
    [
        (BOTH, '"x = 1.00001*d/c"', '["x = d/c", "b*y = r - 1 - r*x"]'),
        ("", '"J22 = 1"', '"J22 = c*x/d"'),
        (BOTH + 'check = "jacobian"', '[["1 - r*x", "c*y/d"], ["-b*x", 1]]', '[["1 - r*x", "-b*x"], ["c*y/d", 1]]'),
        (
            BOTH + 'check = "characteristic"\nwhere = { k = "d/c" }',
            '"lambda^2 + (2 - r*k)*lambda + r - 2*r*k = 0"',
            '"c*lambda^2 = c*(2 - r*k)*lambda - c*r + 2*r*d"',
        ),
        (BOTH + 'check = "neimark-sacker"', '"r*(1 - d/c) = 1"', '"c = 2*r*d/(r - 1)"'),
        (BOTH + 'check = "flip"', "[]", '"3*r*d/c = 3 + r"'),
        (BOTH + 'check = "fold"', '"r = 1"', "[]"),
        # A piece left out, a piece too many, and what is true of every equilibrium.
        ('equilibrium = ["x"]\ncheck = "transcritical"', '"r = 1"', '["r = 1", "c*(r - 1) = r*d"]'),
        ('equilibrium = ["x"]\ncheck = "flip"', '"(r - 3)*(r - 2) = 0"', '"r = 3"'),
        ('equilibrium = ["x"]\ncheck = "flip"', '"x = 1 - 1/r"', '"x = 2/3"'),
    ],
)
def test_a_misprint_fails_and_its_correction_passes(run, keys, wrong, right):
    claims = [
        f"stated = {wrong}",
        f"stated = {right}",
        f'stated = {wrong}\ncorrected = {right}\nreason = "A misprint."',
    ]
    report = run("".join(claim(f"{keys}\n{x}") for x in claims))
    assert [x.verdict for x in report.claims] == ["failed", "confirmed", "corrected"]


def test_the_algebra_is_typeset_and_kept(run, tmp_path):
    text = "[[algebra]]\nset = { b = 1, d = 1 }\n" + claim(BOTH + 'stated = "x = d/c"')
    first, second = run(text), run(text)
    assert (first.computed, second.computed, second.algebra) == (2, 0, first.algebra)
    forms = {x.present: x for x in first.algebra[0].equilibria}
    assert list(forms) == [(), ("x",), ("x", "y")]
    assert [x.type for x in forms["x", "y"].conditions] == ["transcritical", "flip", "neimark-sacker"]
    page = Path(first.page).read_text("utf-8")
    assert all(x in page for x in ("Equilibrium with x alone", "<mtable", "Characteristic equation", "y can invade"))
    assert "<script" not in page
    assert "\\" not in page
    for path in (tmp_path / "out/.cache").glob("*.json"):
        path.write_text("damaged")
    assert run(claim(BOTH + 'stated = "x = d/c"')).ok


def kinds(form):
    return {x.type for x in form.conditions}


def test_only_conditions_that_can_occur():
    (competitors,) = closed_forms(regimap.load("plankton"), {}, 1, 160, [["x1", "x2"]]).equilibria
    assert kinds(competitors) == {"transcritical", "flip"}  # the multipliers are always real
    zero, full = closed_forms(regimap.load("beverton-holt"), {}, 1, 160).equilibria
    assert [[x.equation.text for x in form.conditions] for form in (zero, full)] == [["R = 1"], ["R = 1"]]


def test_a_seasonal_cycle_in_terms_of_its_coordinates():
    (cycle,) = closed_forms(regimap.load("periodic-ricker"), {}, 2, 160).implicit
    assert kinds(cycle) == {"transcritical", "fold", "flip"}
    (slope,) = evaluate([parse(cycle.jacobian[0][0].text, ["x", "x_1"])], {"x": 0.9, "x_1": 3.6})
    assert slope == pytest.approx((1 - 0.9) * (1 - 3.6))


def test_without_a_closed_form_the_inequalities_mean_stability():
    model = regimap.load("plankton")
    (form,) = closed_forms(model, {}, 1, 160, [model.populations]).implicit
    seen = set()
    for values in ({}, {"A": 2, "w1": 3, "w2": 7}, {"A": 12, "B": 12}, {"A": 2, "B": 10, "w1": 2.5, "w2": 7}):
        result = regimap.equilibria(model, parameters=values, time_limit=0.01)
        full = result.equilibria[-1]
        known = {**result.parameters, **full.state}

        def value(text, known=known):
            return evaluate([parse(text, known)], known)[0]

        assert all(np.isclose(*map(value, x.text.split("="))) for x in form.equations)
        known |= {f"J{i + 1}{j + 1}": value(form.jacobian[i][j].text) for i, j in np.ndindex(4, 4)}
        known |= {x.text.split(" = ")[0]: value(x.text.split(" = ")[1]) for x in form.characteristic[1:]}
        roots = [complex(*x) for x in full.multipliers]
        assert [known[f"a{k}"] for k in range(1, 5)] == pytest.approx(np.poly(roots).real[1:], abs=1e-9)
        assert all(value(x.text) for x in form.stability) == full.stable
        seen.add(full.stable)
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (claim('stated = "x = q"'), "line 4.*unknown name 'q'"),
        (claim('stated = "x < 1"'), "line 4.*is an equation"),
        (claim('check = "flip"\nstated = "r = 3"'), "equilibrium is missing"),
        (claim('check = "flipp"\nstated = "r = 3"'), "line 4.*Did you mean 'flip'"),
        (claim('check = "jacobian"\nstated = [["r"]]'), "line 5.*2 rows"),
        (claim('equilibrium = ["z"]\nstated = "x = 1"'), "line 4.*populations present"),
        ('[[algebra]]\nequilibria = ["E1"]', "line 3.*populations present"),
    ],
)
def test_mistakes(run, text, message):
    with pytest.raises(InputError, match=message):
        run(text)
