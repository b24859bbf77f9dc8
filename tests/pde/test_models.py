"""Model files with a space dimension."""

import pickle

import pytest

import gwrm_hpc as gw
from gwrm_hpc.models.evaluate import evaluate
from gwrm_hpc.models.pde.loading import is_pde, load_pde_model

ROD = """\
name = "rod"
domain = [0, "pi/2"]

[equations]
u = "dx(k*dx(u)) - loss*u"

[definitions]
k = "1 + x^2"

[parameters]
loss = 0.5

[start]
u = "sin(x)"

[boundary]
left = "u = 0"
right = "dx(u) = -loss*t"
"""
ENDS = ROD[ROD.index("[boundary]") :]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "rod.toml").write_bytes(text.encode(encoding))
        return load_pde_model(tmp_path / "rod.toml")

    return read


def test_dx_follows_the_chain_rule(read):
    u, slope, curvature, x = 2.0, 3.0, 5.0, 7.0
    found = evaluate(read(ROD)._system.equations, 0, [u, slope, curvature, x], [0.5])
    assert found == [2 * x * slope + (1 + x * x) * curvature - 0.5 * u]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("name =", "A rod that cools\nname ="),
        ("[boundary]\nleft", "[Boundary]\n LEFT"),
        ('left = "u = 0"', "left = u = 0"),
        ('left = "u = 0"', 'left = ["u = 0"]'),
        ('left = "u = 0"', "left = { u = 0 }"),
        ('"u = 0"', "“u = 0”"),
        ('[0, "pi/2"]', '"0:pi/2"'),
        ("loss = 0.5", 'loss = "0,5"'),
        ("[start]\nu", "[start]\nU"),
        ("-loss*t", "−loss×t"),
        ("dx(k*dx(u))", "DX(k*Dx(u))"),
        (ENDS, '[boundary.left]\nu = 0\n[boundary.right]\n"dx(u)" = "-loss*t"'),
    ],
)
def test_spellings_of_one_model(read, old, new):
    def meaning(model):
        system = model._system
        residuals = [condition.residual for condition in system.conditions]
        return system.equations, residuals, model.domain, dict(model.parameters), model._start

    assert old in ROD
    assert meaning(read(ROD.replace(old, new), "utf-16")) == meaning(read(ROD))


def test_a_name_in_another_case_is_matched_in_conditions_too(read):
    model = read(ROD.replace("loss = ", "Loss = "))
    assert model._boundary["right"] == ("dx(u) = -Loss*t",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('domain = [0, "pi/2"]', "", r"no line such as domain = \[0, 1\]"),
        ('"pi/2"', "-1", "line 2: domain must be a left end and a larger"),
        ('"pi/2"', "1, 2", "line 2: write domain"),
        ("dx(k*dx(u))", "dx(dxx(u))", "line 5: .*second order only"),
        ('"1 + x^2"', '"1 + (x > 1)"', "line 5: .*jumps in x"),
        ("loss = 0.5", "x = 0.5", "line 11: 'x' cannot name a parameter"),
        ('"sin(x)"', '"sin(u)"', "line 14: .*not in variables"),
        ('"u = 0"', '"0"', "write one equation such as"),
        ('"u = 0"', "0", "write one equation such as"),
        ('"u = 0"', '"w = 0"', "line 17: .*unknown name 'w'"),
        ('"u = 0"', '"dxx(u) = 0"', "line 17: .*no dxx"),
        ('"u = 0"', '"loss = 0"', "line 17: .*must hold a variable"),
        ("left =", "top =", "unknown boundary key 'top'"),
        (ENDS, '[boundary]\nperiodic = "u = x"', "line 17: .*rise of one variable"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(gw.InputError, match=f"rod.toml.*{message}"):
        read(ROD.replace(old, new))


def test_a_missing_start_can_be_given_later(read):
    model = read(ROD.replace('u = "sin(x)"', ""))
    with pytest.raises(gw.InputError, match="no start is given for u"):
        gw.pde(model, (0, 1))
    assert model.with_values(start={"u": "sin(x)"}) == read(ROD)


def test_a_model_survives_pickling(read):
    assert pickle.loads(pickle.dumps(read(ROD))) == read(ROD) != read(ROD).with_values({"loss": 1})


def test_built_in_models_take_parameters():
    assert load_pde_model("Burgers:nu=1/8").parameters == {"nu": 0.125}
    assert load_pde_model("burgers").parameters == {"nu": 0.01}


def test_ordinary_commands_point_to_pde(read, tmp_path):
    read(ROD)
    for spec in ("heat", tmp_path / "rod.toml"):
        assert is_pde(spec)
        with pytest.raises(gw.InputError, match="gwrm pde"):
            gw.load_model(spec)
    assert not is_pde("lorenz63")
