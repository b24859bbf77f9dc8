import numpy as np
import pytest
from numpy import pi
from numpy.testing import assert_allclose

import gwrm_hpc as gw

OSCILLATOR = '[equations]\nx = "v"\nv = "-x"\n[start]\nx = 0\nv = 1\n'
STUDY = """\
model = "spring.toml"
span = [0, -20]
breakpoints = [-1.5, -0.001]
method = "gwrm:rtol=1e-10"
output = "run.h5"
stop = "t < -15"

[start]
x = -0.25

[[event]]
when = "x^2 - 0.5"
direction = -1
name = "Förster"
"""


@pytest.fixture(autouse=True)
def models(tmp_path):
    (tmp_path / "spring.toml").write_text(OSCILLATOR)
    (tmp_path / "blow.toml").write_text('[equations]\ny = "y^2"\n[start]\ny = 1.0\n')


def test_events_are_shown_stored_exported_and_repeated(gwrm, tmp_path):
    flags = ["--event", "x > 0.5", "--event", "x = 7", "--stop", "t > 8", "-o", "run.h5"]
    status, stdout, _ = gwrm("solve", "--model", "spring.toml", *flags)
    assert status == 0
    for words in ("stopped by the event 't > 8'", "x > 0.5: at t = 0.523598", "x = 7: never"):
        assert words in stdout
    solution = gw.open("run.h5")
    assert solution.span == (0, 8)
    assert_allclose(solution.events[0].times, [pi / 6, 13 * pi / 6], atol=1e-8)

    table = gwrm("export", "run.h5", "--field", "event_index,event_time,event_state").stdout
    assert table.splitlines()[3].startswith("2,2,8.0,0.98935")
    assert gwrm("report", "run.h5").returncode == 0
    assert "<td>x &gt; 0.5</td>" in (tmp_path / "run.html").read_text().replace(' class=""', "")
    gwrm("solve", "--config", "run.h5", "-o", "again.h5")
    np.testing.assert_equal(gw.open("again.h5").events, solution.events)


def test_a_run_with_a_function_event_says_why_it_cannot_be_repeated(gwrm):
    gw.solve("spring.toml", (0, 1), events=lambda t, y: y[0] - 0.5).save("run.h5")
    assert "only Python can repeat" in gwrm("solve", "--config", "run.h5").stderr


def test_a_failed_run_keeps_its_solution_so_far(gwrm, tmp_path):
    status, stdout, stderr = gwrm("solve", "--model", "blow.toml", "--time", 2, "-o", "y.h5")
    assert (status, stderr.count("\n")) == (1, 1)
    so_far = gw.open("y.h5")
    assert so_far.status != 0
    assert so_far(0.5) == pytest.approx([2], rel=1e-8)
    assert gwrm("report", "y.h5").returncode == 0
    for text in (stdout, gwrm("info", "y.h5").stdout, (tmp_path / "y.html").read_text()):
        assert "did not reach t = 2" in text
    assert "no end state" in gwrm("ensemble", "--model", "blow.toml", "--starts", "y.h5").stderr


def test_a_stop_comes_before_a_blow_up(gwrm):
    status, stdout, _ = gwrm("solve", "--model", "blow.toml", "--time", 2, "--stop", "y > 4")
    assert status == 0
    assert "y = 4\n" in stdout


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n \n").encode(),
    "a title": lambda text: f"My spring, run backward\n\n{text}".encode(),
    "stray spaces": lambda text: text.replace("\n", " \t\n  ").replace(" = ", "  = ").encode(),
    "letter case": lambda text: text.replace("span", "SPAN").replace("when", "When").encode(),
    "a variable's case": lambda text: text.replace("[start]\nx", "[Start]\nX").encode(),
    "another order": lambda text: f"{text.partition(chr(10))[2]}".replace(
        "\n\n", '\nmodel = "spring.toml"\n\n', 1
    ).encode(),
    "typographic minus": lambda text: text.replace(" -", " −").encode(),
    "Fortran exponent": lambda text: text.replace("-0.001", "-1D-3").encode(),
    "decimal comma": lambda text: text.replace("-0.25", "-0,25").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_study_file_reads_the_same_however_it_was_saved(gwrm, tmp_path, way):
    (tmp_path / "study.toml").write_bytes(SAVED_AS[way](STUDY))
    assert gwrm("solve", "--config", "study.toml").stderr == ""
    events = [gw.Event("x^2 - 0.5", -1, name="Förster"), gw.Event("t < -15", terminal=True)]
    settings = {"method": "gwrm:rtol=1e-10", "breakpoints": [-1.5, -0.001], "events": events}
    expected, found = gw.solve("spring.toml", (0, -20), [-0.25, 1], **settings), gw.open("run.h5")
    np.testing.assert_array_equal(found.coefficients, expected.coefficients)
    np.testing.assert_equal(found.events[0], expected.events[0])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("time = 1,500", 1, "not valid TOML"),
        ("time 5\nmethod = 'rk4'", 1, "not valid TOML"),  # a slip, not a title
        ("time = 1\n[start]\nX = 1,250", 2, "1,250"),
        ("time = 1\n[[event]]\nwhen = 'X'\nterminl = true", 2, "did you mean 'terminal'"),
        ("time = 1\n[[event]]\nterminal = true", 2, "needs a key"),
        ("time = 1\nstop = 5", 2, "must be text"),
    ],
)
def test_a_doubtful_study_file_gets_its_line_and_cause(gwrm, tmp_path, text, line, cause):
    (tmp_path / "study.toml").write_text(text + "\n")
    status, _, stderr = gwrm("solve", "--config", "study.toml")
    assert status == 2
    assert f"study.toml, line {line}" in stderr
    assert cause in stderr
