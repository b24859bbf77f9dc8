"""A site's installation, where a job can write nothing but its output."""

import shutil

from tests.parallel.launch import CHECKOUT, command, script


def test_a_job_needs_no_writable_installation_or_home(tmp_path):
    site, work, scratch, home = (tmp_path / name for name in ("site", "work", "scratch", "home"))
    shutil.copytree(CHECKOUT / "gwrm_hpc", site / "gwrm_hpc")
    work.mkdir()
    scratch.mkdir()
    home.touch()  # not even root can make a folder inside a file
    installed = set(site.rglob("*"))
    settings = {"PYTHONPATH": site, "HOME": home, "TMPDIR": scratch, "PYTHONDONTWRITEBYTECODE": 1}
    settings |= {"GWRM_CACHE": "", "XDG_CACHE_HOME": ""}
    outcome = command(work, "ensemble", "--method", "rk4:step=0.1", "-o", "run.h5", **settings)
    assert outcome.returncode == 0, outcome.stderr
    assert outcome.stderr.count("set GWRM_CACHE to a writable folder") == 1
    assert set(site.rglob("*")) == installed
    assert [path.name for path in work.iterdir()] == ["run.h5"]
    assert not list(scratch.iterdir())


def test_many_ranks_give_one_notice_of_a_cache_that_they_cannot_write(tmp_path):
    (tmp_path / "home").touch()
    text = "from gwrm_hpc.jit.cache import fetch; assert fetch('entry', lambda: b'x') == b'x'"
    outcome = script(tmp_path, text, 3, GWRM_CACHE=tmp_path / "home" / "cache")
    assert (outcome.returncode, outcome.stderr.count("set GWRM_CACHE")) == (0, 1)
