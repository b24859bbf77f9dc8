"""Lyapunov scans, expansions over a parameter, and equations with a space dimension."""

import numpy as np

import gwrm_hpc as gw

from .measures import count, largest_error, unit


class Lyapunov:
    version = "1"

    def setup(self) -> None:
        self.result = self.run()

    def run(self) -> gw.Result:
        scan = {"rho": np.linspace(26, 40, 8)}
        return gw.lyapunov("lorenz63", time=100, transient=10, members=8, scan=scan)

    def time_scan(self) -> None:
        self.run()

    @unit("calls")
    def track_rhs_calls(self) -> int:
        return count(self.result, "rhs_calls")

    @unit("error")
    def track_error_of_sum(self) -> float:
        """The exponents add up to the Jacobian's trace, whatever rho is."""
        return largest_error(self.result["lyapunov"].sum(axis=-1), -41 / 3)


class Expand:
    version = "1"

    def setup(self) -> None:
        self.family = self.run()

    def run(self) -> object:
        return gw.expand("lorenz84", (0, 5), over={"F": (7.9, 8.1)})

    def time_lorenz84(self) -> None:
        self.run()

    @unit("calls")
    def track_rhs_calls(self) -> int:
        return self.family.work.rhs_calls

    @unit("error")
    def track_error_of_logistic(self) -> float:
        logistic = gw.Model({"x": "r*x*(1 - x)"}, {"r": 1}, [0.1])
        family, t = gw.expand(logistic, (0, 5), over={"r": (0.5, 2)}), np.linspace(0, 5, 101)
        rates = np.linspace(0.5, 2, 31)
        exact = 1 / (1 + 9 * np.exp(-np.outer(rates, t)))
        return largest_error([family(t, r=rate)[:, 0] for rate in rates], exact)


class Pde:
    version = "1"
    params = (["smooth-burgers", "burgers", "wave"],)
    param_names = ("model",)

    def setup(self, model: str) -> None:
        self.work = gw.pde(model, (0, 4)).work

    def time_solve(self, model: str) -> None:
        gw.pde(model, (0, 4))

    @unit("factorisations")
    def track_factorisations(self, model: str) -> int:
        return self.work.factorisations


class PdeAccuracy:
    version = "1"

    @unit("error")
    def track_heat(self) -> float:
        t, x = np.linspace(0, 1, 51)[:, None], np.linspace(0, 1, 101)
        slow, fast = (np.exp(-0.1 * k * k * t) * np.sin(k * x) for k in (np.pi, 4 * np.pi))
        return largest_error(gw.pde("heat", (0, 1))(t, x)[..., 0], slow + fast / 2)
