"""Time and memory, measured alike in every benchmark."""

import resource
import statistics
import sys
import time


def timed(work):
    """What it returns, and the seconds that it took."""
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def side_by_side(*works, repeats=7):
    """For each: what it returns, and its median time when warm. They take turns, so that all meet the same load."""
    answers = [work() for work in works]
    rounds = [[timed(work)[1] for work in works] for _ in range(repeats)]
    return list(zip(answers, map(statistics.median, zip(*rounds, strict=True)), strict=True))


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
