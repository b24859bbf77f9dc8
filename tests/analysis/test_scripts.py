"""Each worked analysis, run as a script on a small result whose answer is known."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import gwrm_hpc as gw

ANALYSIS = Path(__file__).resolve().parents[2] / "analysis"
LINEAR = gw.Model(
    {"x": "a*x + b*y + c*z", "y": "d*x + e*y + f*z", "z": "g*x + h*y + i*z"},
    dict.fromkeys("abcdefghi", 0.0),
    [0.0, 0.0, 0.0],
)


@pytest.fixture
def analyse(monkeypatch, capsys, tmp_path):
    """The numbers that a script prints, line by line."""
    monkeypatch.chdir(tmp_path)

    def run(script, *arguments):
        monkeypatch.setattr("sys.argv", [script, *arguments])
        runpy.run_path(str(ANALYSIS / f"{script}.py"), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        return [list(map(float, re.findall(r"-?\d+\.?\d*", line))) for line in lines]

    return run


def test_every_script_has_a_test():
    assert all(f"test_{script.stem}" in globals() for script in ANALYSIS.glob("*.py"))


def test_onset_of_chaos(analyse):
    # Lorenz 63 is chaotic from 24.06 on, and has a periodic window at 160.
    scan = {"rho": [28, 10, 26, 160, 180, 15]}
    gw.lyapunov("lorenz63", time=100, members=2, scan=scan, output="scan.h5")
    assert analyse("onset_of_chaos", "scan.h5", "rho") == [[26, 28], [180, 180]]


def test_basin_shares(analyse):
    starts = [[5, 5, 9], [4, 5, 9], [5, 4, 9], [-5, -5, 9]]
    gw.lyapunov("lorenz63", time=50, starts=starts, parameters={"rho": 10}, output="basins.h5")
    first, second = analyse("basin_shares", "basins.h5")
    assert first[:5] == [0.75, 0.217, 4.9, 4.9, 9]  # x = y = sqrt(beta (rho - 1))
    assert second[:5] == [0.25, 0.217, -4.9, -4.9, 9]


def test_least_predictable_states(analyse):
    gw.lyapunov("lorenz63", 50, 20, 2, windows=1000, keep="singular", output="singular.h5")
    rate, _, _, z = np.transpose(analyse("least_predictable_states", "singular.h5")[1:])
    assert len(rate) == 10 and (np.diff(rate) > 0).all()
    assert z[-1] < 15 < 25 < z[0]  # errors grow fastest near the saddle at the origin


def test_hyperbolicity(analyse):
    # The eigenvectors of -1 and -3 are (1, 0, 0) and (1, 0, -1).
    model = LINEAR.with_values({"a": -1, "c": 2, "e": -2, "i": -3})
    gw.lyapunov(model, time=5, transient=30, members=2, keep="covariant", output="covariant.h5")
    assert analyse("hyperbolicity", "covariant.h5") == [[45, 45]]


def test_growth_against_exponent(analyse):
    model = LINEAR.with_values({"a": 0.5, "e": 0.5, "i": 0.5})
    gw.ensemble(model, time=20, members=4, output="ensemble.h5")
    gw.lyapunov(model, time=20, members=1, output="spectrum.h5")
    assert analyse("growth_against_exponent", "ensemble.h5", "spectrum.h5") == [[0.5], [0.5, 0]]
