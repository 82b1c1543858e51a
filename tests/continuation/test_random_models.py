"""The three lists of random ecological maps, against a dense search in plain NumPy.

REGIMAP_RANDOM_MODELS=300 runs that many in place of one of each kind.
"""

import os
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from helpers import values

from regimap import Model, boundaries, branches, equilibria

P, Q = (0.3, 3.4), (0.05, 0.45)  # the windows of the two parameters


class Random(NamedTuple):
    equations: dict
    seasons: int = 1
    delayed: bool = False


def generate(seed):
    a, b, c = np.random.default_rng(seed).uniform(0.3, 1.2, 3).round(3)
    grown = {x: f"{x}*exp(p*(1 - {x}))" for x in "xy"}
    return [
        Random({"x": f"x*exp(p*(1 - x - {a}*y))", "y": f"y*exp({2 * b}*(1 - y - {3 * c}*q*x))"}),
        Random({"x": f"x*exp(p*(1 - x) - y/(1 + {a}*x))", "y": f"y*exp({1 + b}*x/(1 + {a}*x) - 2*q - {c / 2}*y)"}),
        Random({"x": f"y*exp(1.5*p - y - {a}*x)", "y": f"{b / 1.5:.3f}*x + q*y"}),
        Random({x: f"(1 - {a / 2}*q)*{grown[x]} + {a / 2}*q*{grown[y]}" for x, y in ("xy", "yx")}),
        Random({"x": f"x*exp(p*(1 + {a}*q*cos(2*pi*n/{2 + seed // 6 % 2})) - x)"}, seasons=2 + seed // 6 % 2),
        Random({"x": f"x*exp(p*(1 - {a}*q*x - {b}*x[n-1]))"}, delayed=True),
    ][seed % 6]


def turn(model, x, p, q, steps):
    code = compile(f"[{', '.join(model.equations.values())}]".replace("x[n-1]", "y"), "", "eval")
    for n in range(steps):
        names = {"exp": np.exp, "cos": np.cos, "pi": np.pi, "n": n, "p": p, "q": q}
        x = np.array(eval(code, names | dict(zip("xy", x, strict=False))) + [x[0]] * model.delayed)
    return x


def jacobians(model, x, p, q, steps):
    """[point, row, column], by complex steps."""
    columns = [turn(model, x + 1e-100j * unit[:, None], p, q, steps).imag * 1e100 for unit in np.eye(len(x))]
    return np.transpose(columns, (2, 1, 0))


def dense_search(model, p, q, steps):
    """The points of all cycles that close after `steps`, as [state, point], and their unstable multipliers."""
    size = len(model.equations) + model.delayed
    side = np.r_[0, np.geomspace(1e-7, 0.1, 7 if size == 2 else 200), np.linspace(0.15, 14, 24 if size == 2 else 900)]
    x = np.array(list(product(side, repeat=size))).T
    if steps > model.seasons:  # beside a cycle, the shorter one that it has doubled from is hard to hit
        x = np.hstack([x, dense_search(model, p, q, model.seasons)[0]])
    for _ in range(40):
        x = x[:, np.unique(np.log(x).round(9), axis=1, return_index=True)[1]]
        live, image = x > 0, turn(model, x, p, q, steps)
        logs = np.where(live, np.log(image / x), 0).T
        slopes = jacobians(model, x, p, q, steps) * x.T[:, None] / image.T[..., None] - np.eye(size)
        slopes = np.where(live.T[:, None] & live.T[..., None], slopes, np.eye(size))
        usable = np.isfinite(logs).all(axis=1) & (np.abs(np.linalg.det(np.nan_to_num(slopes))) > 1e-9)
        change = np.linalg.solve(slopes[usable], logs[usable, :, None])[..., 0].T
        x = x[:, usable] * np.exp(-change / np.maximum(np.abs(change).max(axis=0), 1))
    x = x[:, np.all(np.abs(turn(model, x, p, q, steps) - x) <= 1e-10 * x, axis=0)]
    x = np.hstack([x, turn(model, x, p, q, model.seasons)])
    logs = np.log(x + 1e-300)
    x = x[
        :,
        [
            index
            for index in range(x.shape[1])
            if np.abs(logs.T[:index] - logs.T[index]).max(axis=1).min(initial=1) > 1e-6
        ],
    ]
    unstable = (np.abs(np.linalg.eigvals(jacobians(model, x, p, q, steps))) > 1).sum(axis=1)
    # Where absent stages or patches fill each other, all but the first multiplier lead to negative numbers.
    return x, np.where(x.any(axis=0), unstable, unstable > 0)


COUNT = int(os.environ.get("REGIMAP_RANDOM_MODELS", 6))
BORN_NEAR_THE_END = (58, 2), (94, 2)  # of the window, each with a stable stretch of about 1e-4 of it


@pytest.mark.parametrize(("seed", "years"), sorted({*product(range(COUNT), (1, 2)), *BORN_NEAR_THE_END}))
@np.errstate(all="ignore")
def test_nothing_is_missing_and_nothing_invented(seed, years):
    each, rng = generate(seed), np.random.default_rng([seed, 1])
    p, q, steps = rng.uniform(*P), rng.uniform(*Q), years * each.seasons
    model = Model.from_equations(
        each.equations,
        start=dict.fromkeys(each.equations, 0.5),
        parameters={"p": p, "q": q},
        populations=list(each.equations),
        forcing_period=each.seasons if each.seasons > 1 else None,
    )

    lists = [equilibria(model), *[equilibria(model, steps)] * (years > 1)]
    listed = {tuple(row) for one in lists for x in one.equilibria for row in values(x.points)[:: each.seasons]}
    listed, dense = np.array(list(listed)), dense_search(each, p, q, steps)[0][: len(each.equations)].T
    assert all(one.complete for one in lists)
    assert len(listed) == len(dense)
    assert all(np.isclose(listed, row, rtol=1e-6, atol=0).all(axis=1).any() for row in dense)

    cuts = np.linspace(*P, 10) + np.r_[1e-3, rng.uniform(-0.1, 0.1, 8), -1e-3]
    kinds = [sorted(dense_search(each, cut, q, steps)[1]) for cut in cuts]
    changes = [cuts[k : k + 2] for k in range(len(cuts) - 1) if kinds[k] != kinds[k + 1]]
    points = branches(model, ("p", *P), steps).bifurcations
    places = np.array([x.parameters["p"] for x in points])
    assert [ends for ends in changes if not np.any((ends[0] < places) & (places < ends[1]))] == []
    for point, place in zip(points, places, strict=True):
        if not each.delayed:  # the state then lacks its delayed copy
            x, length = values([point.state]).T, np.lcm(point.period, each.seasons)
            assert turn(each, x, place, q, length) == pytest.approx(x, rel=1e-6, abs=1e-9)
            assert np.abs(np.abs(np.linalg.eigvals(jacobians(each, x, place, q, length))) - 1).min() < 1e-4

    crossings = []
    for curve in boundaries(model, ("p", *P), ("q", *Q), steps).curves:
        along, above = curve.points[:, 0], curve.points[:, 1] - q
        at = np.flatnonzero(above[:-1] * above[1:] <= 0)
        crossings += list(along[at] - above[at] * np.diff(along)[at] / np.diff(above)[at])
    apart = np.abs(places[:, None] - np.array(crossings))
    assert places[apart.min(axis=1, initial=1) > 5e-3].tolist() == []
    assert np.array(crossings)[apart.min(axis=0, initial=1) > 5e-3].tolist() == []
