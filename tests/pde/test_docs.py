"""The examples in docs/pde.md run."""

import re
from pathlib import Path

import pytest

import gwrm_hpc as gw

PAGE = (Path(__file__).parents[2] / "docs" / "pde.md").read_text()


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_python_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(block("python"), {})
    assert gw.open("family.h5")(1.5, 0, k=0.08) == pytest.approx([1])


def test_the_model_file(tmp_path):
    (tmp_path / "rod.toml").write_text(block("toml"))
    rod = gw.pde(tmp_path / "rod.toml", (0, 1))
    assert rod.derivative("x", 0.8, rod.domain[1]) == pytest.approx([-0.4])
