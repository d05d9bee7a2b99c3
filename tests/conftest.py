import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import continuation as ct

os.environ["MPLBACKEND"] = "agg"
COMMAND = str(Path(sys.executable).with_name("continuation"))


@pytest.fixture(scope="session", autouse=True)
def private_kernel_cache(tmp_path_factory):
    os.environ["CONTINUATION_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def reef():
    return ct.load_model("reef-feedback")


@pytest.fixture(scope="session")
def results(reef):
    """One result of each kind, for the reef."""
    grid = {"H": (0.01, 1.85, 40), "ramp.target": (0, 0.3, 30)}
    return {
        "equilibria": ct.find_equilibria(reef.replace(parameters={"f": 0.18})),
        "diagram": ct.trace_diagram(reef.replace(box={"H": (0, 4)}), {"f": (0, 0.5)}, at={"f": 0.2}),
        "simulate": ct.simulate(reef, 60, ramp={"f": (0, 0.3)}, rate=0.1, pulses=[("m", 1, 5, 6)], extinct={"H": 0.1}),
        "tipping": ct.find_critical_rates(reef, {"f": (0, 0.18)}),
        "thresholds": ct.compare_thresholds(reef),
        "basins": ct.map_basins(reef.replace(start={"C": 0.5}), grid, ramp={"f": (0, 0.3)}, rate=0.01),
    }


class Shell:
    """Runs the installed command in an empty folder."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments, **options):
        return subprocess.run([COMMAND, *arguments], cwd=self.folder, capture_output=True, text=True, **options)

    def start(self, *arguments, **options):
        return subprocess.Popen([COMMAND, *arguments], cwd=self.folder, **options)

    def json(self, *arguments):
        done = self(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)
