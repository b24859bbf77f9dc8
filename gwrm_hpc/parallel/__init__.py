"""Ranks, the dealing of blocks, and stopping."""
