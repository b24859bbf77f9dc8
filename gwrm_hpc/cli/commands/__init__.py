"""One file a command: NAME.py holds the click command `command`, and is found as `gwrm NAME`.

`gwrm --help` imports them all, so each imports what it computes with inside its function.
"""
