"""Work against precision. `contest` knows only `contestant`; `study` enters ODE solvers."""
