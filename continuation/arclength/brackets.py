"""The zero of a function of one number, between two values of opposite sign.

This is Chandrupatla's method (1997). SciPy has it, but takes longer to import than a diagram takes to trace.
"""

from collections.abc import Callable, Sequence

_MOST_VALUES = 200  # halving alone needs about fifty
_ROUNDING = 1e-15  # relative


def zero_between(
    function: Callable[[float], float], ends: Sequence[float], closeness: float, values: Sequence[float] = ()
) -> float:
    """Where `function` changes sign: to within `closeness`, unless it is flat there.

    `values` are those at the `ends`, if they are known.
    """
    (new, far), (at_new, at_far) = map(float, ends), map(float, values or map(function, ends))
    share = 1 / (1 - at_far / at_new) if at_new else 0.0
    for _ in range(_MOST_VALUES):
        width, allowed = abs(far - new), closeness + _ROUNDING * abs(new)
        if not at_new or not at_far or width < allowed:
            break
        # A step is never so short that it cannot close the bracket.
        least = allowed / width / 2
        place = new + min(max(least, share), 1 - least) * (far - new)
        value = float(function(place))
        if (value < 0) == (at_new < 0):
            old, at_old = new, at_new
        else:
            old, at_old, far, at_far = far, at_far, new, at_new
        new, at_new, share = place, value, 0.5
        # The inverse parabola through the last three values is trusted only where it is monotonic.
        along, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
        if rise * rise < along and (1 - rise) * (1 - rise) < 1 - along:
            share = at_new / (at_far - at_new) * at_old / (at_far - at_old)
            share += (old - new) / (far - new) * at_new / (at_old - at_new) * at_far / (at_old - at_far)
            if abs(share * (far - new)) < allowed:
                return new + share * (far - new)
    return new if abs(at_new) < abs(at_far) else far
