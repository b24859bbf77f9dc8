"""The gwrm command: flags in, one call, a summary out."""
