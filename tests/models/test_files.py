import random

import numpy as np
import pytest

from gwrm_hpc import InputError, load_model
from gwrm_hpc.models import limits
from gwrm_hpc.models.starts import read_starts
from gwrm_hpc.models.text import match_keys, read_toml

MODEL = """name = "pendule forcé"

[equations]
theta = "omega"
omega = "-gamma*omega - sin(theta)^3 + A*cos(2*t/3)"

[parameters]
gamma = 0.5
A = 1e-3

[start]
theta = -0.25
omega = 0.0
"""
TABLE = "x,y,é\n0.5,-1.25,1e-3\n2,3.5,-4\n"
VARIABLES = ("x", "y", "é")
STARTS = [[0.5, -1.25, 1e-3], [2, 3.5, -4]]

SAVED = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "title": lambda text: "My second try, 12 May\n" + text,
    "spaces": lambda text: text.replace("\n", " \xa0\n\t").replace(",", " , "),
    "minus": lambda text: text.replace("-", "−"),
    "dash in cp1252": lambda text: text.replace("-", "–").encode("cp1252"),
    "fortran": lambda text: text.replace("1e-3", "1D-3"),
    "bare point": lambda text: text.replace("0.5", ".5"),
}


@pytest.fixture
def save(tmp_path):
    def save(content, name="file.toml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_the_pendulum(model):
    assert (model.name, model.variables) == ("pendule forcé", ("theta", "omega"))
    assert model.start.tolist() == [-0.25, 0]
    np.testing.assert_allclose(model.rhs(0, [1, 2]), [2, -1 - np.sin(1) ** 3 + 1e-3], rtol=1e-15)


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_reads_the_same(save, way):
    assert_is_the_pendulum(load_model(save(SAVED[way](MODEL))))
    assert read_starts(save(SAVED[way](TABLE)), VARIABLES).tolist() == STARTS
    study = SAVED[way]("time = 0.5\n[set]\nF = -1e-3\n")
    assert read_toml(save(study), ["time", "set"]) == {"time": 0.5, "set": {"F": -1e-3}}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[start]\ntheta", "[ START ]\nTheta"),
        ("name", "Name"),
        ("gamma =", "GAMMA ="),
        ("A*", "a*"),
        ("gamma", "γ"),
        ("0.5", "0,5"),
        ("0.5", '"1/2"'),
        ("0.5", "1/2  # damping"),
        ('"omega"', "“omega”"),
        ('"omega"', "omega"),
        ('"omega"', '"w"\n'),
        ("theta = -0.25\nomega = 0.0", "omega = 0\ntheta = -0.25"),
    ],
)
def test_model_spellings(save, old, new):
    text = MODEL.replace(old, new) + '[definitions]\nw = """\nomega"""'
    assert_is_the_pendulum(load_model(str(save(text))))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", "[paramters]", "line 7: .*did you mean 'parameters'"),
        ("-gamma", "-gama", "line 5: .*did you mean 'gamma'"),
        ("2*t/3", "Omega*t", "line 5: .*did you mean 'omega'"),
        ('A*cos(2*t/3)"\n\n[parameters]', 'e"\n[parameters]\nE = 1', "line 5: .*constant or E"),
        ("0.5", "1,500", "line 8: .*ambiguous"),
        ("0.5", "nan", "line 8: gamma must be finite"),
        ("0.5", "true", "line 8: gamma must be a real"),
        ("0.5", '"2*A"', r"line 8: .*\[definitions\]"),
        ("A = 1e-3", "gamma = 1", "line 9: .*twice"),
        ("A = 1e-3", "A 1e-3", "line 9: not valid TOML"),
        ("omega = 0.0", "THETA = 1", "line 13: theta is given twice"),
        ("omega = 0.0", "omeg = 1", "line 13: .*did you mean 'omega'"),
        ("omega = 0.0", "", "line 11: no start value is given for omega"),
        ("name =", "name", "line 1: not valid TOML"),
        pytest.param(MODEL, "", r"no \[equations\]", id="empty"),
        pytest.param("0.5", "[" * 5000, "nested too deeply", id="arrays"),
        pytest.param("A =", "a." * 50_000 + "A =", "nested too deeply", id="keys"),
        pytest.param("0.5", "9" * 5000, "too many digits", id="digits"),
        pytest.param("0.5", " " * limits.FILE_BYTES, "limit of 8 MiB", id="size"),
        pytest.param("0.5", "\n" * limits.FILE_LINES, "60,000 lines", id="lines"),
        ("0.5", "\0", "not text"),
    ],
)
def test_bad_model_file(save, old, new, message):
    with pytest.raises(InputError, match=rf"file\.toml.*{message}"):
        load_model(save(MODEL.replace(old, new)))


def test_match_keys():
    assert match_keys({" Max-Step": 1, "f": 2}, ["max_step", "f", "F"], "key") == {
        "max_step": 1,
        "f": 2,
    }
    with pytest.raises(InputError, match="could be ab or AB"):
        match_keys({"Ab": 1}, ["ab", "AB"], "key")


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", "\t"),
        TABLE.replace(",", ";"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").replace(".", ","),
        "sep=;\nStarts;;\n;;\n" + TABLE.replace(",", ";") + ";;\n",
        "Starts for x y é\n" + TABLE,
        TABLE.upper(),
        TABLE.replace("\n", ",,\n"),
        "é,x,y\n1e-3,0.5,-1.25\n-4,2,3.5",
        "member,x,y,é,note\n0,0.5,-1.25,1e-3,first\n1,2,3.5,-4\n",
        ',x,y,é\n0,"0,5","-1,25",1e-3\n1,2,"3,5",-4\n',
        "# x y é\n 0.5  -1.25 1e-3\n# a comment\n 2\t3.5 -4\n",
        "0.5,-1.25,1e-3\n2,3.5,-4\n",
        "Run 7\n0,5;-1,25;1e-3\n2;3,5;-4\n",
    ],
)
def test_table_layouts(save, text):
    assert read_starts(save(text), VARIABLES).tolist() == STARTS


def test_one_column_and_names_that_differ_in_case(save):
    assert read_starts(save("x\n0,5\n2\n"), ["x"]).tolist() == [[0.5], [2]]
    assert read_starts(save("0.5\n2\n"), ["x"]).tolist() == [[0.5], [2]]
    assert read_starts(save("X,x\n1,2\n"), ["x", "X"]).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither a header"),
        ("x,y\n", "no rows"),
        ("x,yy\n1,2\n", "line 1: .*no column for y; did you mean it by 'yy'"),
        ("a,b\n1,2\n", "line 1: .*no column for x"),
        ("x,y,x\n1,2,3\n", "line 1: more than one column"),
        ("x,y\n1,2\n3\n", "line 3: y has no value"),
        ("x,y\n1,nan\n", "line 2: y must be a finite number"),
        ("x,y\n1,2\n#N/A,2\n", "line 3: x must be a finite number"),
        ("x,y\n0,5,1,5\n", "line 2: .*semicolons"),
        ("x\ty\n1,250\t2\n", "line 2: 1,250 is ambiguous"),
        ("x;y\n1.250;2\n", "line 2: 1.250 is ambiguous"),
        ("x;y\n0,5;2\n1.250;2\n", "line 3: .*mix points and commas"),
        ("id,x,y\na,1,2\nTotal,1,2\n", "line 3: .*summary"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "line 2"),
        ("1,2\nx,y\n3,4\n", "line 1: .*above the header"),
        ("1,2,3\n", "line 1: expected 2 values"),
        ("1,o\n3,4\n", "line 1: expected 2 numbers"),
        ("0,1\n0.5,0.25\n", "line 1: .*column numbers"),
    ],
)
def test_bad_table(save, text, message):
    with pytest.raises(InputError, match=rf"starts\.csv.*{message}"):
        read_starts(save(text, "starts.csv"), ["x", "y"])


def test_npy(tmp_path):
    path = tmp_path / "starts.npy"
    for array in (
        np.array([[1, 2]], ">f4"),
        [1, 2],
        np.array([(2, 1)], [("Y", "f8"), ("x", "i4")]),
    ):
        np.save(path, array)
        assert read_starts(path, ["x", "y"]).tolist() == [[1, 2]]
    for array, message in (
        (np.ones((2, 3)), "shape"),
        (np.ones((0, 2)), "no rows"),
        ([[1, np.nan]], "finite"),
        (np.array([[1, None]]), "Python objects"),
    ):
        np.save(path, array)
        with pytest.raises(InputError, match=message):
            read_starts(path, ["x", "y"])
    np.save(path, np.ones((9, 2)))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"):
        read_starts(path, ["x", "y"])


def test_damaged_files_raise_only_input_error(save):
    rng = random.Random(5)
    refused = 0
    for text, read in ((MODEL, load_model), (TABLE, lambda path: read_starts(path, VARIABLES))):
        for _ in range(700):
            data = bytearray(text.encode())
            for _ in range(rng.randint(1, 4)):
                at = rng.randrange(len(data))
                data[at : at + rng.randrange(3)] = rng.choices(b"\"'[]{}=,;.#\n\t 1e-\xff", k=1)
            try:
                read(save(bytes(data)))
            except InputError as error:
                assert "\n" not in str(error)
                refused += 1
    assert 700 < refused < 1400
