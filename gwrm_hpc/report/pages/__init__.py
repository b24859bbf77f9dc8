"""A study's figures and tables, one file a study, named after it.

`sections(result)` yields `blocks.Section`s. The summary before them, and the model, settings and
provenance after them, are added for every study. Read large arrays with `sampling.thinned`.
"""
