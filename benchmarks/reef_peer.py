"""The reef of Gil et al. 2020, written by hand as a user of another tool would."""

UNFISHED = [1.842816542913859, 0.0460704135728465, 0.5539295864271535]  # the peers need a start
_FEEDING = "0.5d0*(0.22d0 + u(1)/(1 + u(1)))*u(2)*u(1)"
FORTRAN = [
    f"{_FEEDING} - (0.02d0 + par(1))*u(1)",
    f"2*u(2)*(1 - u(2) - u(3)) - {_FEEDING}",
    "0.2d0*u(3)*(1 - u(2) - u(3)) - 0.08d0*u(3)",
]
AUTO_CONSTANTS = {"NDIM": 3, "RL0": -0.001, "RL1": 0.5, "DS": 0.01, "DSMAX": 0.03, "NMX": 200, "MXBF": 10}


def reef(H: float, A: float, C: float, f: float) -> list[float]:
    grazing = 0.5 * (0.22 + H / (1 + H)) * A * H
    free = 1 - A - C
    return [grazing - (0.02 + f) * H, 2 * A * free - grazing, 0.2 * C * free - 0.08 * C]
