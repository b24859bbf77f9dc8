import pytest
from numpy.testing import assert_array_equal

import gwrm_hpc as gw

STUDY = """\
# Förster's study
time = 1
Samples = 3
members = 1e1
keep = "final"
start = [1, 2, 3]
output = "run.h5"

[set]
F = 8.5
G = 2
"""


def same_run(first, second):
    first, second = gw.open(first), gw.open(second)
    assert first.configuration == second.configuration
    for name in first:
        assert_array_equal(first[name], second[name])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_equals_its_flags(gwrm, tmp_path, encoding):
    (tmp_path / "study.toml").write_text(STUDY, encoding=encoding, newline="\r\n")
    assert gwrm("ensemble", "--config", "study.toml").returncode == 0
    flags = "--time 1 --samples 3 --members 10 --keep final --start 1,2,3 --set F=8.5,G=2"
    gwrm("ensemble", *flags.split(), "-o", "flags.h5")
    same_run("run.h5", "flags.h5")


def test_flags_win_name_by_name(gwrm, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    gwrm("ensemble", "--members", 4, "--set", "G=3", "--config", "study.toml", "--start", "Z=0")
    configuration = gw.open("run.h5").configuration
    assert configuration["members"] == 4
    assert dict(configuration["model"]["parameters"]) == {"a": 0.25, "b": 4, "F": 8.5, "G": 3}
    assert configuration["model"]["start"] == [1, 2, 0]


@pytest.mark.parametrize(
    ("key", "flag"), [("time = 5", "--span=0:1"), ("span = [3, 5]", "--time=1")]
)
def test_a_flag_wins_over_the_other_way_to_give_the_span(gwrm, tmp_path, key, flag):
    (tmp_path / "study.toml").write_text(key)
    assert "t = 0 to 1\n" in gwrm("solve", "--config", "study.toml", flag).stdout


def test_paths_are_relative_to_the_file(gwrm, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "blow.toml").write_text('[equations]\ny = "y^2"\n[start]\ny = 0.1\n')
    (folder / "starts.csv").write_text("y\n0.5\n0.25\n")
    (folder / "study.toml").write_text(
        'model = "blow.toml"\nstarts = "starts.csv"\noutput = "run.h5"\ntime = 1\nquiet = true'
    )
    assert gwrm("ensemble", "--config", "study/study.toml").returncode == 0
    assert gw.open(folder / "run.h5")["start"].tolist() == [[0.5], [0.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "sets nothing"),
        ("membres = 3", "did you mean 'members'"),
        ("members = 3\nMembers = 4", "given twice"),
        ("members = 2.5", "members: 2.5 is not a whole number"),
        ("members = true", "members: "),
        ("time = [1, 2]", "time: "),
        ("time = nan", "time: "),
        ('force = "perhaps"', "force: "),
        ('[method]\nname = "rk4"', "method must be one value"),
        ('config = "study.toml"', "unknown ensemble key"),
        ("time = 1\nmembers =", "line 2"),
        ("time = 1\n[set]\nFF = 1", "line 2: unknown parameter"),
    ],
)
def test_a_fault_is_blamed_on_the_file(gwrm, tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text + "\n")
    status, _, stderr = gwrm("ensemble", "--config", "study.toml")
    assert status == 2
    assert "study.toml" in stderr
    assert cause in stderr


def test_a_result_repeats_its_run(gwrm):
    flags = "--time 1 --samples 4 --members 7 --seed 3 --set F=7 --method gwrm:rtol=1e-7"
    gwrm("ensemble", *flags.split(), "-o", "drawn.h5")
    gwrm("ensemble", *flags.split()[:4], "--starts=drawn.h5", "--keep=statistics", "-o", "given.h5")
    for name in ("drawn.h5", "given.h5"):
        assert gwrm("ensemble", "--config", name, "-o", "again.h5", "--force").returncode == 0
        same_run(name, "again.h5")
    assert "result of ensemble, not of solve" in gwrm("solve", "--config", "drawn.h5").stderr


def test_a_solution_repeats_its_run(gwrm):
    gwrm("solve", "--span", "2:1", "--breakpoints", 1.5, "--start", "X=1", "-o", "first.h5")
    gwrm("solve", "--config", "first.h5", "-o", "again.h5")
    assert_array_equal(gw.open("first.h5").coefficients, gw.open("again.h5").coefficients)
