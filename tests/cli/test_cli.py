import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "regimap", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "chart" in done.stdout
    assert not imported & {"numpy", "scipy", "sympy", "matplotlib", "xarray", "pandas", "llvmlite", "lark"}


def test_classify_prints_strict_json(cli_json):
    regime = cli_json("classify", "ricker-holling", "--set", "A=exp(0.5),r=7.9", "--start", "x=0.1", "--start", "y=0")
    assert (regime["kind"], regime["period"], regime["bands"], regime["collapsed"]) == ("cycle", 1, 0, False)
    assert (regime["present"], regime["lyapunov"][1]) == (["x"], None)
    assert regime["points"] == [{"x": pytest.approx(0.5), "y": 0}]


def test_a_printed_model_is_a_model_file(cli, cli_json):
    Path("mine.toml").write_text(cli("models", "logistic").stdout)
    assert cli_json("simulate", "mine.toml", "--steps", 1, "--show", "min(x, 0.2),x")["series"] == {
        "x": [0.1, pytest.approx(0.315)],
        "min(x, 0.2)": [0.1, 0.2],
    }
    assert "plankton" in [model["name"] for model in cli_json("models")["models"]]


def test_plot_redraws_the_same_picture(cli, cli_json):
    summary = cli_json("chart", "logistic", "-x", "r=2.1:3.3:30", "-y", "x=0.1:0.9:4", "-o", "a.png", "-o", "b.nc")
    assert (summary["cells"], summary["shares"]["cycle"]) == (120, 1)
    assert cli("plot", "b.nc").returncode == 0
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


HUGE = ["chart", "plankton", "-x", "w1=8:10:5000", "-y", "w2=0:12:5000"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["classify", "rickr"], "Did you mean 'ricker'"),
        (["classify", "."], "cannot read"),
        (["classify", "ricker", "--set", "k=2"], "Did you mean 'K'"),
        (["classify", "ricker", "--set", "x=2"], "--start"),
        (["classify", "ricker", "--set", "r=2,5"], "decimals with a point"),
        (["classify", "ricker", "--set", "r=nan"], "a number is expected"),
        (["simulate", "ricker", "--steps", "99999999999"], "steps must be"),
        (["plot", "none.nc"], "no such file"),
        ([*HUGE, "-o", "none/chart.png"], "does not exist"),
        ([*HUGE, "-o", "chart.jpg"], "must end in"),
        ([*HUGE, "--view", "lyapunow"], "Did you mean 'lyapunov'"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, message):
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_long_work_shows_a_bar_and_ctrl_c_leaves_nothing(tmp_path):
    ours, theirs = os.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "regimap", *HUGE, "-o", "chart.nc"],
        cwd=tmp_path,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        seen = b""
        while b"%" not in seen:
            assert len(seen) < 10_000
            assert select.select([ours], [], [], 60)[0]
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [["attractors"], ["simulate", "-o", "orbit.png"]])
def test_a_start_near_the_largest_number_is_refused(cli, command):
    done = cli(*command, "henon", "--start", "x=1e308")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "count as divergent" in done.stderr
    assert "overflow" not in cli(*command, "henon", "--start", "x=1e150").stderr
