"""Models with one space dimension: u_t = f(t, x, u, dx(u), dxx(u); p) on an interval."""
