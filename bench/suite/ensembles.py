"""The main job: in memory, into a file, and its peak memory."""

import tempfile
from functools import partial
from pathlib import Path

import gwrm_hpc as gw


class Ensemble:
    version = "1"
    params = (["statistics", "final", "states", "series"],)
    param_names = ("keep",)

    def setup(self, keep: str) -> None:
        self.time_lorenz84(keep)

    def time_lorenz84(self, keep: str) -> None:
        gw.ensemble(members=1024, keep=keep)


class LargeModel:
    version = "1"
    params = ([40, 400],)
    param_names = ("sites",)

    def setup(self, sites: int) -> None:
        self.model = gw.load_model(f"lorenz96:n={sites}")
        self.time_lorenz96(sites)

    def time_lorenz96(self, sites: int) -> None:
        gw.ensemble(self.model, time=5, members=64, samples=2, keep="final")


class Writing:
    """A short span with many samples, so that the 49 MB file is most of the work."""

    version = "1"

    def setup(self) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "run.h5")
        self.run = partial(gw.ensemble, time=0.1, members=4096)
        self.result = self.run()
        self.time_streamed()

    def teardown(self) -> None:
        self.folder.cleanup()

    def time_streamed(self) -> None:
        self.run(output=self.path, force=True)

    def time_saved_whole(self) -> None:
        self.result.save(self.path, force=True)


class Memory:
    """It should not grow with the members."""

    version = "1"
    params = ([10_000, 100_000],)
    param_names = ("members",)

    def setup_cache(self) -> None:
        """Compile in another process, or the peak would be the compiler's."""
        self.peakmem_ensemble(16)

    def peakmem_ensemble(self, members: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            gw.ensemble(time=10, members=members, samples=11, output=Path(folder, "run.h5"))
