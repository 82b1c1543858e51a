import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import seasonal_allee
from matplotlib.figure import Figure
from scipy import stats

import regimap
from regimap import InputError
from regimap.analyses.fit import estimation
from regimap.analyses.fit.likelihood import Likelihood
from regimap.analyses.fit.steps import Layout, read_steps
from regimap.model.model import system_of


def model(equations, start=None, populations=None, forcing_period=None, **parameters):
    return regimap.Model.from_equations(
        equations,
        start=start or dict.fromkeys(equations, 100),
        parameters=parameters,
        forcing_period=forcing_period,
        populations=list(equations) if populations is None else populations,
    )


RICKER = model({"x": "x*exp(a - b*x)"}, a=1, b=0.01)


def counts(length=30, seed=0, a=1.2, b=0.004, noise=0.2):
    rng, x = np.random.default_rng(seed), [150.0]
    while len(x) < length:
        x.append(x[-1] * np.exp(a - b * x[-1] + noise * rng.normal()))
    return pd.DataFrame({"year": np.arange(1960, 1960 + length), "pop": np.round(x, 2)})


def fitted(data, free="a,b", using=RICKER, **options):
    options = {"time": "year", "bootstrap": 20, "chart": False} | options
    return regimap.fit(using, data, options.pop("observe", {"x": "pop"}), free, **options)


def regression(now, later):
    """On logarithms the Ricker map is a straight line."""
    line = stats.linregress(now, np.log(later / now))
    return {"a": line.intercept, "b": -line.slope}


def test_estimates_noise_and_aic_are_those_of_the_regression():
    x = counts()["pop"].to_numpy()
    fit, truth = fitted(counts(), bootstrap=4000), regression(x[:-1], x[1:])
    assert fit.estimates == pytest.approx(truth, rel=1e-9)
    medians = x[:-1] * np.exp(truth["a"] - truth["b"] * x[:-1])
    size = np.sqrt(np.mean(np.log(x[1:] / medians) ** 2))
    assert (fit.n, fit.noise["x"]) == (29, pytest.approx(size))
    assert fit.aic == pytest.approx(6 - 2 * stats.lognorm.logpdf(x[1:], size, scale=medians).sum())
    half = stats.t.ppf(0.975, 27) * stats.linregress(x[:-1], np.log(x[1:] / x[:-1])).intercept_stderr
    assert np.ptp(fit.intervals["a"]) == pytest.approx(2 * half, rel=0.06)


def test_regimes_and_the_nearest_flip_follow_the_closed_form():
    fit = fitted(counts(a=1.95, noise=0.25, seed=3), bootstrap=1000)
    share = sum(each.probability for each in fit.regimes if each.period == 1)
    assert 0.1 < share < 0.9
    assert share == pytest.approx(np.mean(fit.samples["a"] < 2), abs=0.005)
    assert (fit.nearest["a"].type, fit.nearest["a"].value) == ("flip", pytest.approx(2, abs=1e-6))
    assert fit.nearest["b"] is None  # b only scales the counts


def test_bifurcations_on_both_sides_and_the_stretch_that_was_searched():
    fit = fitted(counts(a=0.7), "r,K", "ricker")
    assert (fit.nearest["r"].value, fit.opposite["r"].type) == (pytest.approx(0, abs=1e-6), "flip")
    assert fit.opposite["r"].value == pytest.approx(2, abs=1e-6)
    assert fit.nearest["K"] is fit.opposite["K"] is None
    # The equilibrium is K itself, so there is none to follow below zero.
    assert fit.searched["K"] == pytest.approx((0, 5 * fit.estimates["K"]), abs=1e-3)


@pytest.mark.parametrize(("persistence", "noted"), [(0, False), (0.8, True)])
def test_correlated_residuals_are_pointed_out(persistence, noted):
    rng, x, weather = np.random.default_rng(0), [300.0], 0
    for _ in range(200):
        weather = persistence * weather + 0.1 * rng.normal()
        x.append(x[-1] * np.exp(1.2 - 0.004 * x[-1] + weather))
    fit = fitted({"year": range(201), "pop": x}, "a", parameters={"b": 0.004})
    residuals = np.diff(np.log(x)) + 0.004 * np.array(x[:-1])
    residuals -= residuals.mean()
    correlation = np.mean(residuals[1:] * residuals[:-1]) / residuals.var()
    assert [f"({correlation:+.2f})" in note for note in fit.notes[:-1]] == [True] * noted


def test_the_picture_has_every_count_under_the_table_s_own_headings():
    data = counts().drop(index=10)
    ax = Figure().add_subplot()
    regimap.plot(fitted(data), ax, view="data")
    (dots,) = [line.get_xydata() for line in ax.lines if line.get_label() == "observed"]
    assert sorted(dots.tolist()) == data.to_numpy().tolist()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("year", "pop")


def test_intervals_cover_the_truth_95_times_in_100():
    covered, layout = [], Layout({"x": "pop"}, "year", None, {}, None, None, None, None)
    for seed in range(400):
        steps = read_steps(RICKER, counts(seed=seed, a=1.6), layout)
        likelihood = Likelihood(system_of(RICKER), steps, RICKER.parameters, ("a", "b"), (True,))
        best = np.array([*regression(steps.states[0], steps.following[0]).values()])
        samples = estimation.bootstrap(likelihood, best, 400, np.random.default_rng(seed))
        low, high = np.quantile(samples, [0.025, 0.975], axis=0)
        covered.append((low < [1.6, 0.004]) & (high > [1.6, 0.004]))
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.033)  # three standard errors


def test_a_first_guess_in_the_wrong_units_does_not_matter():
    data = counts().assign(pop=lambda table: table["pop"] * 1e4)
    x = data["pop"].to_numpy()
    truth = regression(x[:-1], x[1:])
    fit = fitted(data, "r,K", "ricker")
    assert fit.estimates == pytest.approx({"r": truth["a"], "K": truth["a"] / truth["b"]}, rel=1e-7)


def test_two_variables_with_a_delay_and_forcing():
    community = model(
        {"x": "x*exp(a + s*(-1)^n - 0.5*x[n-1] - c*y)", "y": "y*exp(d*x - y)"},
        {"x": 1, "y": 1},
        forcing_period=2,
        a=1,
        s=0,
        c=1,
        d=1,
    )
    rng, x, y = np.random.default_rng(1), [1.0, 1.0], [0.5, 0.5]
    for n in range(1, 400):
        x.append(x[n] * np.exp(0.7 + 0.2 * (-1) ** n - 0.5 * x[n - 1] - 0.3 * y[n] + 0.1 * rng.normal()))
        y.append(y[n] * np.exp(0.6 * x[n] - y[n] + 0.02 * rng.normal()))
    fit = fitted({"year": range(401), "X": x, "Y": y}, "a,s,c,d", community, observe={"x": "X", "y": "Y"})
    x, y = np.array(x), np.array(y)
    design = np.c_[np.ones(399), (-1.0) ** np.arange(1, 400), -y[1:-1]]
    first = np.linalg.lstsq(design, np.log(x[2:] / x[1:-1]) + 0.5 * x[:-2])[0]
    second = np.linalg.lstsq(x[1:-1, None], np.log(y[2:] / y[1:-1]) + y[1:-1])[0]
    assert list(fit.estimates.values()) == pytest.approx([*first, *second], rel=1e-7)
    assert fit.noise == pytest.approx({"x": 0.1, "y": 0.02}, rel=0.1)


def test_pairs_and_normal_error():
    now = np.linspace(-3, 5, 20)
    later = 0.4 * now - 1 + np.random.default_rng(0).normal(0, 0.1, 20)
    line = model({"x": "a*x + b"}, populations=[], a=1, b=1)
    fit = fitted({"pop": now, "then": later}, using=line, time=None, next={"x": "then"})
    assert list(fit.estimates.values()) == pytest.approx(np.polyfit(now, later, 1))


def test_steps_across_gaps_are_left_out_and_counted():
    data = counts()
    x = data["pop"].to_numpy().copy()
    data.loc[20, "pop"] = np.nan
    fit, kept = fitted(data.drop([5, 6])), np.setdiff1d(range(29), [4, 5, 6, 19, 20])
    assert (fit.n, fit.left_out["gaps"]) == (24, 5)
    assert fit.estimates == pytest.approx(regression(x[kept], x[kept + 1]))


def test_zeros_are_reported_with_the_way_forward():
    data = counts()
    data.loc[9, "pop"] = 0
    with pytest.raises(InputError, match=r"row 10, column 'pop'.*zero.*--zeros skip.*--error normal"):
        fitted(data)
    assert fitted(data, zeros="skip").left_out["zeros"] == 2
    assert fitted(data, error="normal").n == 29


def test_parameters_that_the_data_cannot_separate_are_named():
    with pytest.raises(InputError, match="cannot separate b and c"):
        fitted(counts(), "a,b,c", model({"x": "x*exp(a - b*c*x)"}, a=1, b=0.01, c=1))


def test_an_interval_without_an_end_is_not_cut_short():
    fit = fitted(counts(12, a=0.1, b=0.0001, noise=0.1, seed=4), "r,K", "ricker", bootstrap=400)
    assert (len(fit.samples["K"]), fit.intervals["K"][1]) == (400, np.inf)
    assert any("interval of K open" in note for note in fit.notes)


CLEAN = counts().to_csv(index=False)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "tabs": CLEAN.replace(",", "\t").encode(),
    "decimal commas": EUROPEAN.encode(),
    "quoted decimal commas": counts().to_csv(index=False, decimal=",").encode(),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "titles": f"Great tits, Wytham\n# by year, pop in pairs\n\n{CLEAN}\n\nSource: a notebook\n".encode(),
    "capitals": CLEAN.replace("year,pop", " Year , POP").encode(),
    "blank rows": CLEAN.replace("\n1970", "\n\n,\n1970").encode(),
    "NA": f"{CLEAN}1990,NA\n".encode(),
    "unsorted": counts().sample(frac=1, random_state=0).to_csv(index=False).encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "counts.csv").write_bytes(content)
    assert fitted(tmp_path / "counts.csv").intervals == fitted(counts()).intervals


@pytest.mark.parametrize(
    ("encoding", "time", "count"), [("cp1251", "Год", "Численность"), ("cp1252", "Année", "Größe")]
)
def test_headers_in_other_scripts(encoding, time, count, tmp_path):
    (tmp_path / "counts.csv").write_bytes(EUROPEAN.replace("year;pop", f"{time};{count}").encode(encoding))
    fit = fitted(tmp_path / "counts.csv", time=time.lower(), observe={"x": count.upper()})
    assert fit.estimates == fitted(counts()).estimates


def test_a_workbook_with_notes_and_several_series(tmp_path):
    with pd.ExcelWriter(tmp_path / "counts.xlsx") as book:
        pd.DataFrame({"About": ["notes"]}).to_excel(book, sheet_name="Notes")
        both = pd.concat([counts(seed=1).assign(site="north"), counts().assign(site="South")])
        both.to_excel(book, sheet_name="Counts", startrow=3, startcol=1, index=False)
    assert fitted(tmp_path / "counts.xlsx", where={"site": "south"}).estimates == fitted(counts()).estimates


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,pop\n1,5\n2,6\n2,7\n3,8\n", "rows 3 and 4, column 'year': the time 2 is there twice"),
        ("year,pop\n1,5\n2,-6\n3,7\n", "row 3, column 'pop': '-6' is negative"),
        ("year,pop\n1,5\n2,ca. 6\n3,7\n", "row 3, column 'pop': 'ca. 6' is not a number"),
        ("year;pop\n1;5,100\n2;6,200\n3;700\n", "row 2, column 'pop'.*--decimal"),
        ("year;pop\n1;963\n2;1.066\n3;572\n", "row 3, column 'pop'.*--decimal"),
        ("year,pop\n1,5,5\n2,6,1\n", "row 2 has more cells than the header"),
        ("year,pops\n1,5\n2,6\n", "no column 'pop'.*pops"),
        ("year,pop\n1,5\n2,6\n", "too few"),
        ("", "no column"),
    ],
)
def test_bad_tables_are_refused_by_row_and_column(text, message, tmp_path):
    (tmp_path / "counts.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        fitted(tmp_path / "counts.csv")


def test_points_as_thousands_and_as_three_decimals():
    data = counts(b=0.0012).round()
    truth = fitted(data).estimates
    german = data.assign(pop=[f"{x:,.0f}".replace(",", ".") for x in data["pop"]])
    assert fitted(german, decimal=",").estimates == pytest.approx(truth)
    densities = data.assign(pop=[f"{x / 100:.3f}" for x in data["pop"]])
    assert fitted(densities).estimates == pytest.approx({"a": truth["a"], "b": 100 * truth["b"]})


def test_the_command_writes_a_model_that_other_verbs_take(cli):
    Path("counts.csv").write_text(CLEAN)
    Path("m.toml").write_text(f"# my own words\n{RICKER.text}")
    arguments = ["fit", "m.toml", "counts.csv", "--observe", "x=pop", "--time", "year", "--free", "a,b"]
    fit = json.loads(cli(*arguments, "--json", "-o", "fitted.toml").stdout)
    assert "Observation error is not modelled" in fit["notes"][-1]
    assert "# my own words" in Path("fitted.toml").read_text()
    rest = regimap.classify("fitted.toml").points[0]["x"]
    assert rest == pytest.approx(fit["estimates"]["a"] / fit["estimates"]["b"])
    assert "Not estimated: b = 0.01" in cli(*arguments[:-1], "a").stdout
    assert "as in --observe x=pop" in cli(*arguments[:4], "pop", *arguments[5:]).stderr
    assert cli(*arguments, "-o", "counts.csv").returncode == 2
    assert Path("counts.csv").read_text() == CLEAN


@pytest.mark.parametrize(("growth", "said"), [(3.0, True), (1.2, False)])
def test_an_irregular_fit_says_which_bifurcations_were_sought(growth, said):
    assert any("short stable cycles" in note for note in fitted(counts(a=growth, noise=0.01)).notes) == said


@pytest.mark.parametrize(("r", "a", "e"), [(2.7, 30, 0.25), (3, 40, 0.1), (2.7, 35, 0), (2.73, 37.5, 0.22)])
def test_the_nearest_bifurcation_is_on_the_fitted_branch_where_another_crosses(r, a, e):
    data = pd.DataFrame({"year": range(10), "pop": [80, 112, 95, 104, 92, 108, 97, 101, 94, 106]})
    fit = fitted(data, "K", seasonal_allee(r=r, a=a, e=e), observe={"N": "pop"})
    (above,) = (each for each in (fit.nearest["K"], fit.opposite["K"]) if each.distance > 0)
    assert above.type == ("transcritical" if e else "pitchfork")
    assert above.value == pytest.approx(a / (1 - 2 / (r * (1 - e**2))), abs=1e-5)


def test_a_delayed_fit_keeps_the_last_counts_as_its_history():
    data = pd.DataFrame({"year": range(10), "pop": [50, 60, 70, 98, 133, 160, 165, 128, 86, 53]})
    fit = fitted(data, using=model({"x": "x*exp(a - b*x[n-2])"}, a=0.5, b=0.01))
    assert fit.start == {"x": 53, "x[n-1]": 86, "x[n-2]": 128}
    assert '--start "x[n-1]=86,x[n-2]=128"' in fit.fitted_text
    following = regimap.simulate(fit.fitted_model, 1, start=fit.start).series["x"][1]
    assert following == pytest.approx(53 * np.exp(fit.estimates["a"] - fit.estimates["b"] * 128))
