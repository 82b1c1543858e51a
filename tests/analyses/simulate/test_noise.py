import numpy as np
import pytest
from scipy import stats

import regimap
from regimap import InputError


def one(equation, start, population=True, **parameters):
    return regimap.Model.from_equations(
        {"x": equation}, start={"x": start}, parameters=parameters, populations=["x"] * population
    )


@pytest.mark.parametrize("noisy", ["x", "g"])
def test_bands_of_a_random_walk_in_logarithms(noisy):
    ensemble = regimap.simulate(one("x*exp(g)", 1, g=-0.5), 4, noise={noisy: 0.25}, runs=20_000).ensemble
    assert np.log(ensemble.bands["x"][:, -1]) == pytest.approx(stats.norm.ppf(ensemble.quantiles, -2, 0.5), abs=0.03)


def test_the_risk_of_a_threshold_with_independent_years():
    result = regimap.simulate(one("a", 0, False, a=0), 10, noise={"x": 1}, runs=20_000, threshold={"x": -2})
    assert result.ensemble.below["x"].by_step == pytest.approx(1 - stats.norm.cdf(2) ** np.arange(11), abs=0.01)


def test_the_risk_of_turning_negative():
    ensemble = regimap.simulate(one("a", 1, a=1), 10, noise={"a": 0.5}, runs=20_000).ensemble
    assert ensemble.collapse.probability == pytest.approx(1 - stats.norm.cdf(2) ** 10, abs=0.01)


def test_dying_out_is_a_collapse_but_an_empty_stage_is_not():
    clipped = regimap.simulate(one("x*max(g, 0)", 1, g=1), 3, noise={"g": 1}, runs=20_000).ensemble
    assert clipped.collapse.by_step == pytest.approx(1 - stats.norm.cdf(1) ** np.arange(4), abs=0.012)
    stages = regimap.Model.from_equations({"j": "a", "a": "j"}, start={"j": 1, "a": 0}, populations=["j", "a"])
    assert regimap.simulate(stages, 5, noise={"j": 0.1}, runs=10).ensemble.collapse.probability == 0


def test_what_a_risk_leaves_out_is_said(cli):
    arguments = ["simulate", "ricker", "--set", "K=1", "--runs", 10, "--steps", 5]
    text = cli(*arguments, "--noise", "K=0.5").stdout
    assert f"K negative in {stats.norm.cdf(-2):.1%} of the steps" in text
    assert "no collapse rule" in text
    text = cli(*arguments, "--noise", "K=0.1", "--threshold", "x=0.1").stdout
    assert "negative" not in text
    assert "no collapse rule" not in text


def test_switches_between_two_wells_and_between_two_phases():
    """Each step puts x back at ±1, so a switch is an error beyond 1 towards the other side."""
    options = {"noise": {"x": 0.5}, "runs": 500}
    wells = regimap.simulate(one("sign(x)", 1, False), 100, **options).ensemble
    phases = regimap.simulate(one("-sign(x)", 1, False), 100, **options).ensemble
    rate = pytest.approx(stats.norm.cdf(-2), rel=0.1)
    assert (wells.attractor_switches.rate, wells.phase_switches.rate) == (rate, 0)
    assert (phases.attractor_switches.rate, phases.phase_switches.rate) == (0, rate)


def test_the_seed_decides_the_run_and_no_noise_changes_nothing():
    def run(**options):
        return regimap.simulate("ricker-holling", 50, **options).series["x"].tolist()

    assert run(noise={"A": 0.01}, seed=1) == run(noise={"A": 0.01}, seed=1) != run(noise={"A": 0.01}, seed=2)
    assert run(noise={"A": 0}) == run()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": {"q": 1}}, "'q' is not a parameter or a variable"),
        ({"noise": {"r": -1}}, "cannot be negative"),
        ({"runs": 5}, "without noise"),
        ({"noise": {"x": 1}, "threshold": {"x": 0.1}}, "one noisy run"),
        ({"noise": {"r": 1}, "runs": 10**6, "steps": 10**5}, "steps of 1,000,000 runs"),
    ],
)
def test_bad_noise_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        regimap.simulate("ricker", **options)


def test_noise_that_ends_every_run_leaves_no_quantiles(cli):
    done = cli("simulate", "logistic", "--noise", "r=500", "--runs", "100")
    assert done.stdout.splitlines()[2].split() == ["x", *"–––––"]
    assert not done.stderr


def test_noise_beyond_the_largest_number_leaves_a_lost_population_at_zero():
    ensemble = regimap.simulate("ricker", noise={"x": 500}, runs=100).ensemble
    assert ensemble.bands["x"][:, -1].tolist() == [0] * 5
