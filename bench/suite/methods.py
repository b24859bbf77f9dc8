"""Each method's time, work and achieved error, and single trajectories."""

import numpy as np

import gwrm_hpc as gw

from .measures import count, largest_error, unit

SETTINGS = {
    "gwrm": "gwrm",
    "gwrm-sir": "gwrm-sir",
    "dop853": "dop853",
    "rk4": "rk4:step=0.01",
    "trapezoid": "trapezoid:step=0.01",
    "lobatto3c": "lobatto3c:step=0.01",
}


class Methods:
    version = "1"
    params = (list(SETTINGS),)
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.result = self.run(method)

    def run(self, method: str) -> gw.Result:
        return gw.ensemble(time=20, members=256, samples=2, keep="final", method=SETTINGS[method])

    def time_lorenz84(self, method: str) -> None:
        self.run(method)

    @unit("calls")
    def track_rhs_calls(self, method: str) -> int:
        return count(self.result, "rhs_calls")

    @unit("intervals")
    def track_intervals(self, method: str) -> int:
        return count(self.result, "intervals") + count(self.result, "rejections")


class Accuracy:
    """Euler's rigid body, whose solution is Jacobi's elliptic functions.

    The error of one chaotic run is partly luck, and would move with every harmless change.
    """

    version = "1"
    params = (list(SETTINGS),)
    param_names = ("method",)

    @unit("error")
    def track_rigid_body(self, method: str) -> float:
        from scipy.special import ellipj

        body = gw.Model({"s": "c*d", "c": "-s*d", "d": "-m*s*c"}, {"m": 0.51}, [0, 1, 1])
        result = gw.ensemble(body, 60, members=1, samples=2001, method=SETTINGS[method])
        return largest_error(result["base"], np.transpose(ellipj(result["time"], 0.51)[:3]))


class Trajectory:
    version = "1"
    params = (["lorenz84", "stiff"],)
    param_names = ("model",)

    def setup(self, name: str) -> None:
        van_der_pol = gw.Model({"x": "v", "v": "1000*(1 - x^2)*v - x"}, start=[2, 0])
        self.model = van_der_pol if name == "stiff" else gw.load_model(name)
        self.work = gw.solve(self.model, (0, 2000)).work

    def time_solve(self, name: str) -> None:
        gw.solve(self.model, (0, 2000))

    @unit("calls")
    def track_rhs_calls(self, name: str) -> int:
        return self.work.rhs_calls
