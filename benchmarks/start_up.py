"""Whole processes on one core: the help, a diagram against AUTO's Python command line, and a new model's first map."""

import one_core  # noqa: F401

# isort: split
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import auto_peer
from measures import side_by_side, timed
from reef_peer import AUTO_CONSTANTS, FORTRAN, UNFISHED

COMMAND = str(Path(sys.executable).with_name("continuation"))
MOST_OF_NUMPY, MOST_OF_AUTO, MOST_COMPILING = 2, 3, 5


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # An installed package is byte-compiled. The first round does that here, for us and for the peers alike.
        compiling = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}

        def run(*words: str, **variables: str) -> str:
            return subprocess.check_output(
                words, cwd=folder, env=os.environ | compiling | variables, text=True, stderr=subprocess.STDOUT
            )

        def auto() -> str:
            for built in (*folder.glob("model.o"), *folder.glob("model.exe")):
                built.unlink()
            return run("auto-07p", "script.auto")

        auto_peer.write(folder, FORTRAN, 0.0, UNFISHED)
        (folder / "c.model").write_text(auto_peer.constants_text(**AUTO_CONSTANTS))
        (folder / "script.auto").write_text("save(run('model'), 'reef')\n")
        diagram = partial(run, COMMAND, "diagram", "reef-feedback", "--no-cycles", "--no-figure")
        (_, helping), (_, numpy), (found, ours), (peer_found, peer) = side_by_side(
            partial(run, COMMAND, "--help"),
            partial(run, sys.executable, "-c", "import numpy"),
            diagram,
            auto,
            repeats=11,
        )
        basins = partial(run, COMMAND, "basins", "reef-feedback", "--grid", "H=0.1:2:8", "--no-figure")
        basins()  # the integrator itself compiles once for an installation
        first, second = (timed(partial(basins, CONTINUATION_CACHE=str(folder / "cache")))[1] for _ in range(2))
    print(f"--help: {helping:.2f} s, {helping / numpy:.1f} times importing NumPy (at most {MOST_OF_NUMPY})")
    print(f"diagram: {ours:.2f} s, {ours / peer:.1f} times AUTO's {peer:.2f} s (at most {MOST_OF_AUTO})")
    print(f"a new model compiles for {first - second:.1f} s (at most {MOST_COMPILING})")
    agree = "0.275847" in found and "2.75847E-01" in peer_found
    return int(
        not agree or helping > MOST_OF_NUMPY * numpy or ours > MOST_OF_AUTO * peer or first - second > MOST_COMPILING
    )


if __name__ == "__main__":
    sys.exit(main())
