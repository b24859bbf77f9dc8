"""`python -m gwrm_hpc` is the `gwrm` command."""

from gwrm_hpc.cli.main import main

if __name__ == "__main__":
    main()
