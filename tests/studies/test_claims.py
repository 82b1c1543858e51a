"""Claims over ranges, their basis, and their wording. The logistic equilibrium 1 - 1/r is stable for 1 < r < 3."""

from pathlib import Path

import pytest

import regimap
from regimap import InputError

STABLE = 'value = "equilibria[-1].stable"\n'
SIZE = 'value = "equilibria[-1].state.x"\n'


@pytest.fixture
def run(tmp_path):
    def run(claim, top='model = "logistic"'):
        (tmp_path / "study.toml").write_text(f'{top}\n[[claims]]\nanalysis = "equilibria"\n{claim}', "utf-8")
        return regimap.run(tmp_path / "study.toml", tmp_path / "out")

    return run


def test_a_claim_about_a_range_fails_where_it_is_false(run):
    text = STABLE + 'stated = true\neach = true\nsweep = { r = "1.2:2.8:5" }\nfinds = "always so"'
    (good,), (bad,) = run(text).claims, run(text.replace("2.8:5", "3.6:7")).claims
    assert (good.verdict, good.says, good.finds) == (
        "confirmed",
        "stable",
        "always so (at 5 values of r from 1.2 to 2.8)",
    )
    assert (bad.verdict, bad.reason) == ("failed", "It fails at r = 3.2 and 3.6.")
    assert bad.computed == [True] * 5 + [False] * 2
    assert bad.finds.startswith("stable or not stable")


def test_a_formula_is_checked_at_the_parameters_of_each_result(run):
    text = 'value = "equilibria[-1].state"\nformula = "x - 1 + 1/r"\nstated = 0\neach = true\nsweep = { r = [2, 3.5] }'
    assert run(text).claims[0].verdict == "confirmed"


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ('value = "equilibria[].stable"\nset.r = 2\nstated = [false, true]', "not stable and stable"),
        (
            'value = "[].equilibria[-1].stable"\nsweep.r = [2, 2.5, 3.5]\nstated = [true, true, false]',
            "stable at r = 2 and 2.5; not stable at r = 3.5",
        ),
        (
            'value = "equilibria[].[state.x > `0.1`][]"\nstated = [false, true]',
            "true in the second case, false in the first",
        ),
        ('value = "equilibria[].state.x"\nset.r = 2\nstated = [0, 0.5]\nfinds = "{1:.0%}, not {0}"', "50%, not 0"),
        (
            SIZE + 'sweep.r = [2, 2.5, 4]\neach = true\nstated = 0.6\ntolerance = 0.2\nfinds = "x is {}"',
            "x is 0.5 to 0.75 (at r = 2, 2.5 and 4)",
        ),
    ],
)
def test_values_read_as_words(run, claim, words):
    (verdict,) = run(claim).claims
    assert (verdict.verdict, verdict.finds) == ("confirmed", words)


@pytest.mark.parametrize("basis", ["chosen", "own"])
def test_what_the_paper_does_not_fix_is_never_confirmed(run, basis):
    report = run(SIZE + f'set.r = 2\nbasis = "{basis}"\nexpected = 0.5\nsection = "2.1"\nsays = "a half"')
    page = Path(report.page).read_text("utf-8")
    assert (report.ok, report.claims[0].verdict) == (True, "holds")
    assert all(text in page for text in ("0 confirmed", "Expected", "Section\u00a02.1", "a half"))
    assert "Stated" not in page
    assert not run(SIZE + f'set.r = 2\nbasis = "{basis}"\nexpected = 0.6').ok


def test_terms_and_communities_are_defined_on_the_page(run):
    report = run('value = "complete"\nstated = true', 'model = "plankton"\n[terms]\nQ = "A <closed> curve."')
    page = Path(report.page).read_text("utf-8")
    assert "<dt>E₅</dt><dd>The community of x₁, x₂ and z₁.</dd>" in page
    assert "<dt>Q</dt><dd>A &lt;closed&gt; curve.</dd>" in page


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ('basis = "own"\nstated = 1', "line 5.*as expected"),
        ("expected = 1", "line 4.*as stated"),
        ('stated = 1\nbasis = "chosn"', "line 5.*Did you mean 'chosen'"),
        ("stated = 1\neach = true", "line 5.*needs a sweep"),
        ('stated = 1\nsweep = { r = "1:2" }', "line 5.*LO:HI:COUNT"),
        ('stated = 1\nsweep = { r = "1:2:201" }', "line 5.*200 combinations"),
    ],
)
def test_mistakes(run, claim, message):
    with pytest.raises(InputError, match=message):
        run(f"{claim}\n{SIZE}")
