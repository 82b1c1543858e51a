"""The model format: what it accepts, and how it refuses the rest."""

import math
import pickle

import numpy as np
import pytest
from helpers import one_variable

import regimap
from regimap import InputError, Model

TEXT = """\
name = "prey"
populations = ["x"]
[variables]
x = 0.1  # численность жертвы в начале года
[parameters]
growth = 2.5
[definitions]
u = "1 - x"
[equations]
x = "growth*x*u"
"""


def next_value(equation, **parameters):
    return regimap.simulate(one_variable(equation, 3, **parameters), 1).final["x"]


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("-x^2", -9), ("2^x^2", 512), ("2**-x", 0.125), ("x - 1 - 1", 1), ("18/x/2", 3), ("2·x − 1 × x", 3),
        ("ln(x) - log(x) + log10(100)", 2), ("if(1 < x < 2, 5, 6)", 6), ("(x > 2) + (x >= 4)", 1),
        ("max(1, x, 2)", 3), ("cos(pi*x)", -1), ("x[n]*1e-1", 0.3), ("if(x < 1 or x == 3 and x != 4, 1, 0)", 1),
        ("mod(-x, 2)", 1), ("(-2)^x", -8), ("+".join(["x"] * 3000), 9000),
    ],
    ids=lambda value: str(value)[:20],
)  # fmt: skip
def test_expressions(equation, expected):
    assert next_value(equation) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["E", "I", "N", "S", "gamma", "lambda", "α", "n", "pi", "exp", "or_", "рост", "if"])
def test_any_identifier_is_an_ordinary_name(name):
    assert next_value(f"{name}*x", **{name: 7}) == 21


def test_delays_begin_from_the_start_unless_given():
    fibonacci = one_variable("x + x[n-1]", 1)
    assert regimap.simulate(fibonacci, 5).series["x"].tolist() == [1, 2, 3, 5, 8, 13]
    assert regimap.simulate(fibonacci, 5, start={"x[n-1]": 0}).series["x"].tolist() == [1, 1, 2, 3, 5, 8]


def test_forcing_follows_the_step_number():
    model = Model.from_equations({"x": "x/2 + sin(2*pi*n/12)"}, start={"x": 0}, forcing_period=12)
    expected = [0.0]
    for n in range(40):
        expected.append(expected[-1] / 2 + math.sin(2 * math.pi * n / 12))
    np.testing.assert_allclose(regimap.simulate(model, 40).series["x"], expected, atol=1e-13)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    path = tmp_path / "prey.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert regimap.load(path) == Model.from_text(TEXT)


def test_a_guessed_code_page_is_announced_when_it_matters(tmp_path):
    path = tmp_path / "prey.toml"
    path.write_bytes(('title = "Хищник и жертва"\n' + TEXT).encode("cp1251"))
    with pytest.warns(UserWarning, match="cp1251"):
        assert regimap.load(path).title == "Хищник и жертва"


def test_greek_keys_capitals_and_fractions_are_forgiven():
    text = TEXT.replace("growth = 2.5", 'α\u00a0= "5/2"').replace("growth", "α").replace("[variables]", "[Variables]")
    assert Model.from_text(text).parameters == {"α": 2.5}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("growth*x", "grwth*x", r"line 10, \[equations\] x: unknown name 'grwth'. Did you mean 'growth'"),
        ("growth*x*u", "growth*x*/u", r"syntax error.*\n    growth\*x\*/u\n {13}\^"),
        ("growth*x*u", "growth*(x*u", "never closed"),
        ("growth*x*u", "2x", "To multiply"),
        ("growth*x*u", "growth(x)", r"write growth\*"),
        ("growth*x*u", "", "empty"),
        ("growth*x*u", "__import__('os')", "syntax error"),
        ("growth*x*u", "x*9^9^9", "overflows"),
        ("growth*x*u", "x/0", "divides by zero"),
        ("growth*x*u", "x²", r"x\^2"),
        ("growth*x*u", "x^" * 2000 + "x", "operations; the limit"),
        ("growth*x*u", "x*1e999", "overflows"),
        ("growth*x*u", "x*sqrt(-1)", "undefined"),
        ("growth*x*u", "x[n+1]", "circular equations.*Write x for its present value"),
        ("growth*x*u", "x[n+2]", "write a delay"),
        ("growth*x*u", "x[n-101]", "limit of 100"),
        ("growth*x*u", "u[n-1]", "only variables have delays"),
        ("growth*x*u", "(" * 101 + "x" + ")" * 101, "nest deeper"),
        ("growth*x*u", "x+" * 20000 + "x", "limit is 20,000"),
        ("[parameters]", "y = 1\n[parameters]", "equation for 'y' is missing"),
        ('u = "1 - x"', 'u = "v"\nv = "u"', "circular definitions: u → v → u"),
        ("populations", "population", "line 2, population: unknown key.*'populations'"),
        ("[parameters]", "[paramters]", "line 5.*Did you mean 'parameters'"),
        ("2.5", "2,5", "decimals with a point"),
        ("2.5", "nan", "finite number"),
        ("growth = 2.5", "x = 2.5", "already declared"),
        ("growth = 2.5", "growth = 2.5\nforcing_period = 2", "top of the file"),
        ("x = 0.1", "x = -0.1", "below zero"),
        ('"growth*x*u"', "growth*x*u", "in quotes"),
        ('name = "prey"', "format_version = 3", "Upgrade"),
        ("[equations]", '[[limits]]\nrequire = "u"\n[equations]', "needs a comparison"),
        ("[equations]", '[[limits]]\nrequires = "u < 1"\n[equations]', "line 10.*Did you mean 'require'"),
        ("[equations]", "[ranges]\nx = [2, 1]\n[equations]", "reversed"),
        ("[equations]", "#" * 10**6, "limit of 1,000,000"),
        ("x = 0.1", "\n".join(f"x{i} = 1" for i in range(65)), "limit is 64"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named_with_their_place(old, new, message):
    with pytest.raises(InputError, match=message):
        Model.from_text(TEXT.replace(old, new, 1))


def test_a_wrong_forcing_period_is_refused():
    arguments = {
        "equations": {"x": "x/2 + a*sin(2*pi*n/T)"},
        "start": {"x": 1},
        "parameters": {"T": 12, "a": 0},
    }
    with pytest.raises(InputError, match="do not repeat every 5"):
        Model.from_equations(**arguments, forcing_period=5)
    with pytest.raises(InputError, match="do not repeat every 12"):
        regimap.chart(Model.from_equations(**arguments, forcing_period=12), "T=6:12:2")


def test_catalogue_models_survive_pickling_and_are_immutable():
    for name, model in regimap.models().items():
        assert pickle.loads(pickle.dumps(model)) == model
        assert model.name == name
    with pytest.raises(TypeError):
        model.parameters["r"] = 1


def test_latex_keeps_the_typed_shape():
    model = one_variable("alpha1*(1 - x)/(K + x[n-2])^2 - (x - 1)", alpha1=1, K=1)
    expected = r"\frac{\alpha_{1}\,\left(1 - x_{n}\right)}{\left(K + x_{n-2}\right)^{2}} - \left(x_{n} - 1\right)"
    assert f"x_{{n+1}} &= {expected}" in model._repr_latex_()
