"""Fits against plain curve_fit."""

import numpy as np
from measure import report, seconds
from scipy.optimize import curve_fit

import regimap

MODEL = regimap.Model.from_equations(
    {"x": "x*exp(a - b*x)"}, start={"x": 100}, parameters={"a": 1, "b": 0.01}, populations=["x"]
)


def fit() -> None:
    """A Ricker fit with 1,000 bootstrap samples, their regimes and the nearest bifurcations, in a running Python."""
    times = {}
    for rows in (30, 300, 3000, 30_000):
        counts = regimap.simulate(MODEL, rows - 1, parameters={"a": 0.85, "b": 0.004}, noise={"x": 0.25}).series["x"]
        data = {"t": np.arange(rows), "x": counts}
        times[rows] = seconds(
            lambda data=data: regimap.fit(MODEL, data, {"x": "x"}, ["a", "b"], time="t", chart=False), 5
        )
        if rows == 30:
            now, later = counts[:-1], np.log(counts[1:])
            picks = np.random.default_rng(0).integers(rows - 1, size=(1000, rows - 1))

            def plain(now: np.ndarray = now, later: np.ndarray = later, picks: np.ndarray = picks) -> None:
                for pick in picks:
                    curve_fit(lambda x, a, b: np.log(x * np.exp(a - b * x)), now[pick], later[pick], p0=(1, 0.01))

            theirs = seconds(plain, 5)
            report(
                f"30 points: {times[30]:.3f} s against {theirs:.3f} s for 1,000 curve_fit",
                theirs / times[30],
                "×",
                least=1,
            )
        else:
            report(
                f"{rows:,} points against a tenth as many ({times[rows]:.2f} s)",
                times[rows] / times[rows // 10],
                "×",
                most=11,
            )
