"""The reef of Gil et al. 2020, written by hand as a user of another tool would."""


def reef(H: float, A: float, C: float, f: float) -> list[float]:
    grazing = 0.5 * (0.22 + H / (1 + H)) * A * H
    free = 1 - A - C
    return [grazing - (0.02 + f) * H, 2 * A * free - grazing, 0.2 * C * free - 0.08 * C]
