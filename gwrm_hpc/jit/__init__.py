"""Vector lanes, code from equations, and the disk cache of kernels."""
