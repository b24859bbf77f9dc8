"""Methods for models with a space dimension: the GWRM in t, x and a parameter, and its rivals."""
