"""A file of every format version, made by the release that began it. They are never made again."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import gwrm_hpc as gw
from gwrm_hpc.store.provenance import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_old_file_is_still_read(gwrm, version):
    """Each holds 3 members of x' = -k x, y' = k x, with k = 1/2, at 5 times up to 2."""
    path = Path(__file__).with_name("formats") / f"{version}.h5"
    result = gw.open(path)
    assert result.attributes["format_version"] == version
    decay = result["start"][:, :1] * np.exp(-result["time"] / 2)
    np.testing.assert_allclose(result["state"][..., 0], decay, rtol=1e-8)
    with xarray.open_dataset(path) as dataset:
        np.testing.assert_allclose(dataset.state.sel(variable="x"), decay, rtol=1e-8)
    for command in (["info"], ["export"], ["report", "-o", "page.html"]):
        assert gwrm(*command, path).returncode == 0
    assert gwrm("ensemble", "--config", path, "-o", "again.h5").returncode == 0
    np.testing.assert_allclose(gw.open("again.h5")["state"], result["state"], rtol=1e-8)
