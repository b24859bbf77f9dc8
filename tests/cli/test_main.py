import json

import pytest

import gwrm_hpc as gw

SHORT = ["--time", 1, "--samples", 3]
HEAVY = {"numba", "llvmlite", "sympy", "scipy", "matplotlib", "xarray", "mpi4py"}
LIST_IMPORTS = """
import json, sys
from gwrm_hpc.cli.main import main
try:
    main(sys.argv[1:])
except SystemExit as stop:
    print(json.dumps([stop.code, list(sys.modules)]))
"""


def imports(python_child, *arguments):
    status, modules = json.loads(
        python_child("-c", LIST_IMPORTS, *arguments).stdout.splitlines()[-1]
    )
    assert status == 0
    return set(modules)


def test_help_lists_the_commands(gwrm):
    assert gwrm() == gwrm("--help")
    assert {"ensemble", "solve", "info", "report", "export"} <= set(gwrm().stdout.split())
    assert gw.__version__ in gwrm("--version").stdout


def test_help_loads_nothing_heavy(python_child):
    assert not imports(python_child, "--help") & {*HEAVY, "h5py"}


def test_a_warm_ensemble_loads_no_compiler(gwrm, python_child):
    gwrm("ensemble", *SHORT, "-o", "cold.h5")
    assert not imports(python_child, "ensemble", *SHORT, "-o", "warm.h5") & (HEAVY - {"llvmlite"})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ensmble", "did you mean 'ensemble'"),
        ("ensemble --membrs 3", "--members"),
        ("ensemble --members 2.5", "not a whole number"),
        ("ensemble --members 0", "members"),
        ("ensemble --time nan", "not a finite number"),
        ("ensemble --time 1e999", "not a finite number"),
        ("ensemble --keep all", "'statistics'"),
        ("ensemble --model lorenz48", "did you mean 'lorenz84'"),
        ("ensemble --method rk5", "did you mean 'rk4'"),
        ("ensemble --set F", "NAME=VALUE"),
        ("ensemble --set F=1,F=2", "F is given twice"),
        ("ensemble --set FF=1", "did you mean 'F'"),
        ("ensemble --start 1,2", "3 values"),
        ("ensemble --starts absent.csv", "absent.csv"),
        ("ensemble --walltime soon -o run.h5", "walltime"),
        ("ensemble -o absent/run.h5", "no folder"),
        ("ensemble -o taken.h5", "--force"),
        ("solve -o taken.h5", "--force"),
        ("solve --span 1", "FIRST:LAST"),
        ("solve --span 0:1 --time 2", "not both"),
        ("info absent.h5", "absent.h5"),
        ("info", "FILE"),
        ("info taken.h5", "not HDF5"),
        ("report taken.h5", "not HDF5"),
        ("export taken.h5", "not HDF5"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(gwrm, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.setenv("GWRM_CACHE", str(tmp_path / "cache"))
    (tmp_path / "taken.h5").write_text("mine")
    status, stdout, stderr = gwrm(*arguments.split())
    assert (status, stdout) == (2, "")
    assert cause in stderr
    assert stderr.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["taken.h5"]
    assert (tmp_path / "taken.h5").read_text() == "mine"


@pytest.mark.parametrize("arguments", ["ensemble --membrs 3", "ensemble --seed -1", "info no.h5"])
def test_bad_input_is_printed_once_by_many_ranks(gwrm_child, arguments):
    status, _, stderr = gwrm_child(*arguments.split(), ranks=3)
    assert status == 2
    assert stderr.count("gwrm: error:") == 1


def test_many_ranks_speak_once(gwrm_child):
    for arguments in (["ensemble", *SHORT], ["solve", "--time", 1, "-o", "one.h5"]):
        status, stdout, stderr = gwrm_child(*arguments, ranks=2)
        assert (status, stderr) == (0, "")
        assert stdout.count("of lorenz84") == 1
