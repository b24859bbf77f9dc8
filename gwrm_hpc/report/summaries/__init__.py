"""A study's result in words and rows, one file a study, named after it. Nothing here draws.

`summary(result)` gives the labelled lines that the study's command, `gwrm info` and the page show.
What `gwrm export` writes by default is optional: `MAIN_FIELDS` names arrays that share their rows,
or `sampled_sheet(result, samples)` evaluates a series.
"""
