"""The Morris-Lecar diagram with its cycles on one core: ours, warm, against AUTO-07p's compile and run."""

import one_core  # noqa: F401

# isort: split
import sys
import tempfile
from pathlib import Path

import auto_peer
import numpy as np
from measures import peak_megabytes, side_by_side

import continuation as ct

MOST_RATIO, MOST_MEGABYTES = 3, 500
CURRENTS = "2*(V + 60) + 2.2*(1 + tanh((V + 1.2)/18))*(V - 120) + 8*w*(V + 84)"
RATES = {"V": f"(Iapp - ({CURRENTS}))/20", "w": "0.04*((1 + tanh((V - 2)/30))/2 - w)*cosh((V - 2)/60)"}
REST = [-60.85538, 0.01491502]


def ours() -> list[float]:
    model = ct.build_model(RATES, states={"V": (-80, 60), "w": (0, 1)}, parameters={"Iapp": 0})
    return [point.parameters["Iapp"] for point in ct.trace_diagram(model, {"Iapp": (0, 300)}).points]


def peer() -> list[float]:
    names = {"V": "u(1)", "w": "u(2)", "Iapp": "par(1)", "2.2": "2.2d0", "1.2": "1.2d0", "0.04": "0.04d0"}
    rates = list(RATES.values())
    for old, new in names.items():
        rates = [rate.replace(old, new) for rate in rates]
    with tempfile.TemporaryDirectory() as name:
        folder, shared = Path(name), {"NDIM": 2, "RL0": -1, "RL1": 300, "DS": 0.5, "DSMAX": 5}
        auto_peer.write(folder, rates, 0.0, REST)
        auto_peer.compile_model(folder)
        hopf = auto_peer.run(folder, **shared)
        # It is told to stop at its second fold and a little more, since it would run up and down the branch for ever.
        cycles = auto_peer.run(folder, **shared, IPS=2, IRS=hopf[0][1], ICP=[1, 11], NMX=150)
    return sorted({round(value, 5) for kind, _, value in hopf + cycles if kind in ("HB", "LP")})


def main() -> int:
    (points, seconds), (peer_points, peer_seconds) = side_by_side(ours, peer)
    print(f"trace_diagram: {seconds:.2f} s, {peak_megabytes():.0f} MB, points at {np.round(points, 5).tolist()}")
    print(f"AUTO-07p:      {peer_seconds:.2f} s, points at {peer_points}")
    print(f"ours takes {seconds / peer_seconds:.1f} times AUTO's time (at most {MOST_RATIO})")
    agree = len(points) == len(peer_points) and np.allclose(points, peer_points, rtol=1e-6)
    return int(not agree or seconds > MOST_RATIO * peer_seconds or peak_megabytes() > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
