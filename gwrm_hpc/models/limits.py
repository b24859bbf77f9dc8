"""How large a model may be. Past these, input is refused before any work is spent on it."""

VARIABLES = 10_000
NAMES = 200_000  # variables, parameters and definitions together
CHARACTERS = 4_000_000  # of all of a model's expressions together
NESTING = 60  # brackets, calls and powers inside one another
FILE_BYTES = 8 * 2**20  # a model or study file
FILE_LINES = 60_000
TABLE_BYTES = 256 * 2**20  # a start table in text
BRANCHES = 256  # paths through a traced function's `if` statements
