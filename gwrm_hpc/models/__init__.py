"""Equations, their readers and the built-in catalogue."""
