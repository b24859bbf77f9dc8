"""The kernel cache: races, damage, nowhere to write, and keys that never serve stale code."""

import importlib
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gwrm_hpc as gw
from gwrm_hpc.integrators import trajectories
from gwrm_hpc.integrators.catalogue import parse_method
from gwrm_hpc.jit import cache, host, sources
from gwrm_hpc.jit.language import ROLES
from tests.jit.slopes import recipe, slopes

CHECKOUT = Path(__file__).resolve().parents[2]
CUBE = gw.Model({"x": "x^3"})._system
PRELUDE = """
import sys
import numpy as np
import gwrm_hpc as gw
from tests.jit.slopes import recipe, slopes
cube = gw.Model({"x": "x^3"})._system
"""
CUBE_OF_TWO = PRELUDE + "print(slopes(cube, np.array([[2.0]])).max(), 'numba' in sys.modules)"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, for this process and its children."""
    monkeypatch.setenv("GWRM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def installation(tmp_path):
    """A copy of the package that a test may edit."""
    for part in ("gwrm_hpc", "tests/jit"):
        shutil.copytree(CHECKOUT / part, tmp_path / "site" / part)
    return tmp_path / "site"


def contents(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("*")}


def test_processes_that_race_on_a_cold_cache_all_get_the_kernel(folder, python_child):
    with ThreadPoolExecutor(3) as pool:
        racers = list(pool.map(lambda _: python_child("-c", CUBE_OF_TWO), range(3)))
    assert [(r.returncode, r.stdout[:3], r.stderr) for r in racers] == [(0, "8.0", "")] * 3
    assert sorted(path.suffix for path in folder.iterdir()) == [".ir", ".kernel"]
    assert python_child("-c", CUBE_OF_TWO).stdout == "8.0 False\n"


def test_a_reader_never_sees_half_an_entry(folder):
    versions, done = [bytes([k]) * 2**20 for k in range(2)], threading.Event()
    cache.fetch("entry", lambda: versions[0])

    def rewrite(content):
        while not done.is_set():
            cache._publish(folder / "entry", content)

    with ThreadPoolExecutor(2) as pool:
        writers = pool.map(rewrite, versions)
        try:
            seen = {cache.fetch("entry", lambda: b"rebuilt") for _ in range(100)}
        finally:
            done.set()
        list(writers)
    assert seen <= set(versions)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:32],
        lambda data: data[:-1],
        lambda data: bytes(len(data)),
        lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:],
    ],
    ids=["empty", "checksum only", "cut short", "zeros", "one bit"],
)
def test_a_damaged_entry_is_built_again(folder, damage):
    slopes(CUBE, np.ones((1, 1)))
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert (slopes(CUBE, np.array([[2.0]])) == 8).all()
    assert [cache._read(path) is not None for path in folder.iterdir()] == [True, True]


def test_an_entry_that_cannot_be_published_is_still_used(folder):
    (folder / "entry").mkdir(parents=True)
    assert cache.fetch("entry", lambda: b"code") == b"code"
    assert [path.name for path in folder.iterdir()] == ["entry"]


def test_a_filled_cache_needs_no_write_access(folder, monkeypatch, capsys):
    cache.fetch("entry", lambda: b"code")
    monkeypatch.setattr(cache, "_is_writable", lambda _: False)  # root ignores permission bits
    assert cache.fetch("entry", lambda: b"rebuilt") == b"code"
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("ranks", [None, 2])
def test_with_no_home_to_write_to_there_is_one_notice(installation, tmp_path, python_child, ranks):
    (tmp_path / "file").touch()  # not even root can make a folder under it
    (tmp_path / "temporary").mkdir()
    before = contents(installation)
    environment = {"HOME": str(tmp_path / "file/home"), "GWRM_CACHE": "", "XDG_CACHE_HOME": ""}
    environment |= {"PYTHONPATH": str(installation), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["TMPDIR"] = str(tmp_path / "temporary")
    fetch = "from gwrm_hpc.jit.cache import fetch; fetch('a', bytes); fetch('b', bytes)"
    child = python_child("-c", fetch if ranks else CUBE_OF_TWO, ranks=ranks, env=environment)
    assert (child.returncode, child.stdout) == (0, "" if ranks else "8.0 True\n")
    assert child.stderr.count("set GWRM_CACHE to a writable folder") == 1
    assert contents(installation) == before
    assert not list((tmp_path / "temporary").glob("gwrm*"))


def test_kernels_are_built_with_no_writable_folder_at_all(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GWRM_CACHE", str(tmp_path / "file/cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "file/temporary"))
    assert (slopes(CUBE, np.array([[2.0]])) == 8).all()
    assert capsys.readouterr().err.count("cannot write") == 1


def test_a_warm_run_imports_neither_numba_nor_sympy(python_child):
    run = "gw.ensemble(time=1, members=20, keep='final')"
    exec(run)
    child = python_child("-c", f"{PRELUDE}{run}; print({{'numba', 'sympy'}} & set(sys.modules))")
    assert (child.stdout, child.stderr) == ("set()\n", "")


def key(equations, method="gwrm", **model):
    system = gw.Model(equations, **model)._system
    stepper = parse_method(method)._stepper(system)
    return stepper.recipe(trajectories.propagate, trajectories.Queue, system).key()


def test_the_key_follows_the_equations_and_the_method():
    keys = [
        key({"x": "y", "y": "-x"}),
        key({"y": "-x", "x": "y"}),
        key({"x": "y", "y": "x"}),
        key({"x": "y", "y": "-x*1.0000000000000002"}),
        key({"x": "y", "y": "-x*1.0000000000000004"}),
        key({"x": "y", "y": "-f"}, definitions={"f": "sin(x)"}),
        key({"x": "y", "y": "-f"}, definitions={"f": "cos(x)"}),
        key({"x": "a*y", "y": "b"}, parameters={"a": 1, "b": 2}),
        key({"x": "a*y", "y": "b"}, parameters={"b": 2, "a": 1}),
        key({"x": "y", "y": "-x"}, "gwrm:order=5"),
        key({"x": "y", "y": "-x"}, "rk4"),
    ]
    assert len(set(keys)) == len(keys)
    assert recipe(CUBE).key() != recipe(CUBE.reversed()).key()


def test_run_time_values_share_a_kernel():
    first = key({"x": "-k*x"}, "gwrm:rtol=1e-9", parameters={"k": 1}, start=[1])
    assert first == key({"x": "-k*x"}, "gwrm:rtol=2e-9", parameters={"k": 2}, start=[3])


def test_the_key_follows_the_cpu(monkeypatch):
    here, cube = host.target(), recipe(CUBE)
    keys = {cube.key(), replace(cube, width=2 * cube.width).key()}
    for other in (here._replace(cpu="other"), here._replace(features=here.features + ",-fma")):
        monkeypatch.setattr(host, "target", lambda other=other: other)
        keys.add(cube.key())
    assert len(keys) == 4


def test_the_key_follows_our_compiler_but_not_its_place(installation, python_child):
    def key_there():
        environment = {"PYTHONPATH": str(installation)}
        return python_child("-c", PRELUDE + "print(recipe(cube).key())", env=environment).stdout

    assert key_there().strip() == recipe(CUBE).key()
    edited = installation / "gwrm_hpc/jit/elementary.py"
    edited.write_text(edited.read_text() + "\n")
    assert key_there().strip() not in ("", recipe(CUBE).key())


HEADER = "from gwrm_hpc.jit.language import Frame, Lanes, device\n"
KERNEL_FILES = {
    "edited_numbers": "GAIN = 2.0\nWEIGHTS = (0.25, 0.75)\nUNUSED = 5",
    "edited_frame": HEADER + "class State(Frame):\n    x: Lanes",
    "edited_helper": HEADER + "@device\ndef helper(x: Lanes) -> Lanes:\n    return x + 1.0",
    "edited_entry": HEADER + "import edited_helper\nfrom edited_frame import State\n"
    "from edited_numbers import GAIN, WEIGHTS\n@device\ndef entry(s: State) -> int:\n"
    "    s.x = GAIN * WEIGHTS[0] * edited_helper.helper(s.x)\n    return 0",
}


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("return 0", "return 1", True),
        ("x + 1.0", "x - 1.0", True),
        ("    x: Lanes", "    w: Lanes\n    x: Lanes", True),
        ("GAIN = 2.0", "GAIN = 3.0", True),
        ("0.25", "0.35", True),
        ("UNUSED = 5", "UNUSED = 6", False),
    ],
)
def test_the_key_follows_all_that_a_kernel_reaches(tmp_path, monkeypatch, old, new, matters):
    def fingerprint(place, edit):
        place.mkdir()
        for name, text in KERNEL_FILES.items():
            (place / f"{name}.py").write_text(edit(text))
        monkeypatch.syspath_prepend(place)
        try:
            return sources.fingerprint(importlib.import_module("edited_entry").entry)
        finally:
            for name in KERNEL_FILES:
                del sys.modules[name]
            # Or the next translation in this process would look for their modules.
            for function in [f for f in ROLES if f.__module__ in KERNEL_FILES]:
                del ROLES[function]

    before = fingerprint(tmp_path / "before", str)
    after = fingerprint(tmp_path / "after", lambda text: text.replace(old, new))
    assert (before != after) == matters
