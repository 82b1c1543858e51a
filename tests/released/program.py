"""A user's program, written against release 0.1.0. It passes every argument that each function had. Never edit it."""

from pathlib import Path

import regimap

HERE = Path(__file__).parent
LAKE = HERE / "lake.toml"
EFFORT = {"min_steps": 1024, "max_steps": 8192, "max_period": 64}
RICKER = {"parameters": {"K": 1.0, "r": 2.3}, "start": {"x": 0.2}}
SEASONS = {"parameters": {"r": 3.0}, "start": {"x": 0.1, "y": 0.1}}
PLANE = {"parameters": {"alpha": 0.5}, "start": {"x": 0.1}}
CENSUS = {"box": {"x": (0.1, 3)}, "samples": 32, "seed": 1, "threads": 1, **RICKER, **EFFORT}
SEARCH = {"box": {"x": (0, 3)}, "seed": 1}
SCAN = {"threads": 1, "scheduler": None, **EFFORT}
ALONG_R = {"parameters": {"K": 1.0}, "start": {"x": 0.2}}
MAP = {"x": "r=1.5:3:6", "y": ("K", 0.5, 2, 4)}


def chart(store=None):
    options = {"starts": None, "box": None, "seed": 0, "boundaries": False, "period": None}
    return regimap.chart(model=LAKE, x="A=0.5:20:8", y="r=1:9:6", store=store, **options, **PLANE, **SCAN)


def basins(store=None):
    return regimap.basins(model="ricker-holling", x="x=0.1:3:10", y="y=0.1:2:10", store=store, **SEASONS, **SCAN)


def fit():
    table = {"time": "year", "next": None, "where": {"site": "a"}, "sheet": None, "decimal": ".", "step": 1}
    method = {"origin": 2000, "error": "lognormal", "zeros": "skip", "bootstrap": 20, "seed": 1, "chart": True}
    data = HERE / "counts.csv"
    return regimap.fit(
        model="ricker", data=data, observe={"x": "count"}, free=["r"], parameters={"K": 1}, **table, **method
    )


def diagram(mode):
    options = {"mode": mode, "starts": 4, "threads": 1, **(SEARCH if mode == "all" else {}), **ALONG_R, **EFFORT}
    return regimap.diagram(model="ricker", x="r=1.5:2.8:4", show="2*x", **options)


RESULTS = {
    "simulation": lambda: regimap.simulate(model="ricker", steps=12, show=["x", "2*x"], **RICKER),
    "shocks": lambda: regimap.simulate(LAKE, 30, shocks=["10:x*0.5"], skips=[20], **SEASONS),
    "ensemble": lambda: regimap.simulate(
        "ricker", 12, noise={"r": 0.1}, runs=8, threshold={"x": 0.3}, seed=1, **RICKER
    ),
    "classification": lambda: regimap.classify(model="ricker", **RICKER, **EFFORT),
    "chart": chart,
    "chart-with-boundaries": lambda: regimap.chart("ricker", **MAP, boundaries=True, period=1),
    "coexistence": lambda: regimap.chart("ricker", **MAP, starts=4, **SEARCH, **SCAN),
    "diagram": lambda: diagram("fixed"),
    "diagram-sweep": lambda: diagram("sweep"),
    "diagram-all": lambda: diagram("all"),
    "census": lambda: regimap.attractors(model="ricker", **CENSUS),
    "resilience": lambda: regimap.resilience(model="ricker", **CENSUS),
    "basins": basins,
    "basins-along": lambda: regimap.basins("ricker", "r=1.5:2.4:5", "x=0.1:2:5"),
    "equilibria": lambda: regimap.equilibria(
        model="ricker-competition", period=1, plane=["x", "y"], parameters={}, start={"x": 0.2}, **SEARCH
    ),
    "symbolic": lambda: regimap.equilibria("logistic", symbolic=True, time_limit=120),
    "branches": lambda: regimap.branches(
        model="ricker", x="r=1:2.4", period=2, show="x", diagram=False, **SEARCH, **ALONG_R
    ),
    "boundaries": lambda: regimap.boundaries(
        model="henon", x="a=-0.5:1", y="b=-1.2:0.5", period=1, box={"x": (-3, 3)}, seed=1, parameters={}, start={}
    ),
    "fit": fit,
    "models": lambda: regimap.models()["ricker"],
    "load": lambda: regimap.load(model=LAKE),
    "from_text": lambda: regimap.Model.from_text(text=LAKE.read_text("utf-8"), origin="pond"),
    "from_equations": lambda: regimap.Model.from_equations(
        equations={"x": "g*x"},
        start={"x": 0.1},
        parameters={"r": 2},
        definitions={"g": "r*exp(-x)*(1 + 0.1*(-1)^n)"},
        populations=["x"],
        limits=["x < 9", {"require": "x < 5", "collapse": ["x"]}],
        forcing_period=2,
        ranges={"x": (0, 2)},
        communities={"E1": ["x"]},
        name="pond",
        title="A pond",
    ),
    # These two write into the current folder.
    "run": lambda: regimap.run(study=HERE / "study.toml", folder="report", quick=True, threads=1, scheduler=None),
    "survey": lambda: regimap.survey(
        model="ricker", x="r=1.2:1.8", y=None, folder="survey", quick=True, threads=1, **ALONG_R
    ),
}
STORES = {"chart": chart, "basins": basins}

# These two would take minutes, or never return. Each takes all its arguments, and refuses the one that is wrong.
REFUSALS = {
    "paper": lambda: regimap.reproduce(name="no-such-paper", folder="papers", quick=True, threads=1, scheduler=None),
    "port": lambda: regimap.explore(model="ricker", port=-1, browser=False),
}

COMMANDS = {
    "models": ["models"],
    "model": ["models", LAKE],
    "simulate": ["simulate", LAKE, "--steps", 30, "--shock", "10:x*0.5", "--skip", 20, "--show", "u"],
    "ensemble": ["simulate", "ricker", "--steps", 12, "--noise", "r=0.1", "--runs", 8, "--threshold", "x=0.3"],
    "classify": ["classify", "ricker", "--set", "r=2.3", "--start", "x=0.2", "-o", "classified.nc"],
    "chart": ["chart", "ricker", "-x", "r=1.5:3:6", "-y", "K=0.5:2:4"],
    "coexistence": ["chart", "ricker", "-x", "r=1.5:3:6", "--starts", 4, "--box", "x=0.1:3"],
    "diagram": ["diagram", "ricker", "-x", "r=1.5:2.8:4", "--mode", "sweep"],
    "attractors": ["attractors", "ricker", "--set", "r=2.3", "--samples", 32],
    "resilience": ["resilience", "ricker", "--set", "r=2.3", "--samples", 32],
    "basins": ["basins", "ricker", "--set", "r=2.3", "-x", "x=0.1:3:10"],
    "equilibria": ["equilibria", "ricker"],
    "branches": ["branches", "ricker", "-x", "r=1:2.4"],
    "boundaries": ["boundaries", "ricker", "-x", "r=1.5:2.4", "-y", "K=0.5:2"],
    "fit": [
        *("fit", "ricker", HERE / "counts.csv", "--observe", "x=count", "--time", "year", "--where", "site=a"),
        *("--free", "r", "--bootstrap", 20),
    ],
    "run": ["run", HERE / "study.toml", "-o", "report", "--quick"],
    "plot": ["plot", "classified.nc", "-o", "classified.csv"],
}
