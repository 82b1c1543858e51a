"""Published types of model outside the catalogue, each along one parameter, against plain iteration."""

from typing import NamedTuple

import numpy as np
import pytest

from regimap import Model, chart


class Type(NamedTuple):
    axis: tuple
    start: dict
    equations: dict
    frequencies: tuple = ()
    seasons: int = 1


TYPES = {
    "flour beetles in three stages": Type(
        ("c", 0.003, 0.997),
        {"L": 250, "P": 5, "A": 100},
        {"L": "6.598*A*exp(-0.01209*L - 0.01155*A)", "P": "0.7945*L", "A": "P*exp(-c*A) + 0.04*A"},
    ),
    "clumped parasitoid attacks": Type(
        ("k", 0.2, 0.97), {"H": 20, "P": 5}, {"H": "2*H*(1 + 0.1*P/k)^(-k)", "P": "H*(1 - (1 + 0.1*P/k)^(-k))"}
    ),
    "ratio-dependent parasitoid": Type(
        ("a", 0.21, 3.01),
        {"H": 1, "P": 0.3},
        {"H": "H*exp(1.5*(1 - H) - a*P/(H + P))", "P": "H*(1 - exp(-a*P/(H + P)))"},
    ),
    "epidemic in a Ricker population": Type(
        ("R", 0.31, 30.1),
        {"S": 1, "I": 0.1},
        {"S": "R*(S + I)*exp(-S - I) + 0.4*S*exp(-3*I/(S + I)) + 0.1*I", "I": "0.4*S*(1 - exp(-3*I/(S + I))) + 0.3*I"},
    ),
    "closed seasonal SIRS": Type(
        ("b", 0.11, 6.03),
        {"S": 9e5, "I": 1e5, "R": 0},
        {
            "S": "S*exp(-b*(1 + 0.5*cos(pi*n/2))*I/(S + I + R)) + 0.2*R",
            "I": "S*(1 - exp(-b*(1 + 0.5*cos(pi*n/2))*I/(S + I + R))) + 0.3*I",
            "R": "0.7*I + 0.8*R",
        },
        seasons=4,
    ),
    "hawks and doves": Type(
        ("s", 0.53, 20.03), {"p": 0.2}, {"p": "p*exp(s*(0.3 - p))/(p*exp(s*(0.3 - p)) + 1 - p)"}, frequencies=("p",)
    ),
    "two logistic patches from equal starts": Type(
        ("d", 0.011, 0.301),
        {"x": 0.3, "y": 0.3},
        {"x": "3.8*((1 - d)*x*(1 - x) + d*y*(1 - y))", "y": "3.8*((1 - d)*y*(1 - y) + d*x*(1 - x))"},
    ),
    "biennials from one cohort": Type(
        ("c", 0.03, 1.93), {"J": 1, "A": 0}, {"J": "30*A*exp(-A - c*J)", "A": "0.5*J*exp(-c*A - 0.5*J)"}
    ),
    "escapement harvesting": Type(
        ("T", 0.31, 2.41), {"x": 0.5}, {"x": "x*exp(3*(1 - x)) - 0.8*max(0, x*exp(3*(1 - x)) - T)"}
    ),
    "competing risks of fishing and predation": Type(
        ("F", 0.013, 1.513),
        {"N": 1, "P": 0.2},
        {
            "N": "6*N*exp(-F - P)/(1 + N*exp(-F - P))",
            "P": "0.7*N*P/(F + P)*(1 - exp(-F - P))",
        },
    ),
    "mate finding and overcompensation": Type(("r", 0.53, 5.03), {"x": 1}, {"x": "x*exp(r*(1 - x))*8*x/(1 + 8*x)"}),
    "two sexes with polygyny": Type(
        ("b", 0.73, 40.3),
        {"F": 1, "M": 0.5},
        {"F": "0.2*F + b*F*M/(F/3 + M)*exp(-F - M)/2", "M": "0.1*M + b*F*M/(F/3 + M)*exp(-F - M)/2"},
    ),
}


def plain_verdicts(model, values):
    """The period up to 64, or 0; the exponent from a neighbouring orbit; and who is left."""
    code = compile(f"[{', '.join(model.equations.values())}]".replace("^", "**"), "", "eval")
    names = {"exp": np.exp, "cos": np.cos, "pi": np.pi, "max": np.maximum, model.axis[0]: values}
    start = np.array(list(model.start.values()), float)[:, None, None]
    noise = 1e-9 * np.random.default_rng(0).random((len(start), 2, len(values)))
    x = start * (1 + noise) + noise * (start == 0)
    size, tail, gain = start.max(), [], 0
    offset = np.cos(np.arange(len(start)) * 2.4 + 0.3)[:, None] + 0 * values
    for n in range(12_000):
        x[:, 1] = x[:, 0] * (1 + 1e-7 * offset)
        x = np.maximum(eval(code, names | dict(zip(model.start, x, strict=True)) | {"n": n}), 1e-100)
        offset = (x[:, 1] / x[:, 0] - 1) * 1e7
        length = np.abs(offset).max(axis=0) + 1e-300
        offset, gain = offset / length, gain + np.log(length) * (n >= 6000)
        tail += [x[:, 0].copy()] * (n >= 11_800)
    tail = np.array(tail)
    allowed = 1e-8 * tail.max(axis=0) + 1e-14 * size
    repeats = np.array([(np.abs(tail[k:] - tail[:-k]) < allowed).all(axis=(0, 1)) for k in range(1, 65)])
    return np.where(repeats.any(axis=0), 1 + repeats.argmax(axis=0), 0), gain / 6000, tail.max(axis=0) > 1e-12 * size


@pytest.mark.parametrize("name", TYPES)
def test_a_chart_agrees_with_plain_iteration(name):
    each = TYPES[name]
    populations = [x for x in each.start if x not in each.frequencies]
    model = Model.from_equations(
        each.equations,
        start=each.start,
        parameters={each.axis[0]: each.axis[1]},
        populations=populations,
        frequencies=each.frequencies,
        forcing_period=each.seasons if each.seasons > 1 else None,
    )
    result = chart(model, (*each.axis, 40))
    # Where attractors coexist, the least disturbance chooses among them; so each value is run eight times.
    period, exponent, left = plain_verdicts(each, np.tile(result[each.axis[0]].values, 8))
    mask = (left * 2 ** np.arange(len(left))[:, None]).sum(axis=0) * bool(populations)
    kind = np.select([period > 0, (period == 0) & (exponent > 0.01)], [1, 3])
    plain = np.reshape([kind, period, mask], (3, 8, -1))
    ours = np.array([result[name].values for name in ("kind", "period", "present")])
    clear = (plain[0] > 0).all(axis=0)
    assert clear.mean() > 0.6
    assert (plain == ours[:, None]).all(axis=0).any(axis=0)[clear].all()
    assert (ours[0][(np.abs(exponent) < 1e-3).reshape(8, -1).all(axis=0)] != 3).all()
    assert (ours[0] == 0).sum() <= 1
