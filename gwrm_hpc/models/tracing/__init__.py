"""Turn a Python function into equations, by calling it on symbols."""
