"""Benchmarks. Each script is run as `python -m bench.NAME`; asv reads only `suite/`."""

from gwrm_hpc.parallel.threads import default_to_one_thread

default_to_one_thread()  # before any script imports NumPy
