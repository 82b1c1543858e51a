"""Habits from other languages are refused with their fix, or simply work."""

import pytest
from helpers import TESTS, one_variable

import regimap
from regimap import InputError, Model
from regimap.model.model import restore

FILES = {
    "max-decimal-comma": "0,01 .* with a point, as in 0.01",
    "r-arrow": "right-hand side alone",
    "title-latex": r"\\beta .* single quotes",
    "x-of-n": r"x\[n-1\]",
    "lg": "log10",
    "cyrillic-x": "'х' is Cyrillic",
    "square-brackets": r"exp\(\.\.\.\).*round brackets",
    "latex": "LaTeX is not read",
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_refused_with_its_fix(name):
    with pytest.raises(InputError, match=FILES[name]):
        regimap.load(TESTS / "cases" / "typing" / f"{name}.toml")


@pytest.mark.parametrize(
    ("equation", "fix"),
    [
        ("np.exp(x)", r"alone, as in exp\(x\)"),
        ("r.*x", "Leave out the point"),
        ("if(x > 0 && x < 1, x, 0)", "Write and"),
        ("if(x < 0 || x > 1, 0, x)", "Write or"),
        ("r*x(t)", r"x\[n-1\]"),
        ("r*x[t-1]", r"x\[n-1\]"),
        ("r*x_n", "Write x for its present value"),
        ("r*x_t", "Write x for its present value"),
        ("r*[1 - x]", "round brackets"),
        ("r*x[1 - x]", "round brackets"),
        ("ifelse(x < 1, x, 0)", "written if"),
        ("min(x, 1,5)", "as in 1.5"),
        ("max(0,5, x)", "as in 0.5"),
        ("x %% 2", r"mod\(a, b\)"),
        ("x*sin(t)", "step number is n"),
    ],
)
def test_an_equation_is_refused_with_its_fix(equation, fix):
    with pytest.raises(InputError, match=fix):
        one_variable(equation, r=2)


@pytest.mark.parametrize("left", ["x[t+1]", "x[n+1]", "x(t+1)", "x_{t+1}", "x'", '"x[t+1]"', "x[t]"])
def test_a_time_on_the_left_is_refused(left):
    with pytest.raises(InputError, match="ame the variable alone"):
        Model.from_text(f'variables = {{ x = 1 }}\n[equations]\n{left} = "x/2"')


@pytest.mark.parametrize(
    ("equation", "value"),
    [
        ("2 — x", 1.5),
        ("2 ‐ x[n–1]", 1.5),
        ("max(0,1-x)", 0.5),
        ("max(x,0,1-x)", 0.5),
        ("if(x<1,5,0)", 5),
        ("2*(x <-1)", 0),
    ],
)
def test_what_has_one_meaning_is_accepted(equation, value):
    assert regimap.simulate(one_variable(equation, start=0.5), 1).final["x"] == value


@pytest.mark.parametrize("name", ["max-decimal-comma", "r-arrow", "title-latex"])
def test_a_stored_result_opens_with_the_slip_that_it_was_made_with(name):
    text = (TESTS / "cases" / "typing" / f"{name}.toml").read_text(encoding="utf-8")
    assert restore(text, name).text == text
