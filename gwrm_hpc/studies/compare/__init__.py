"""Work against precision."""
