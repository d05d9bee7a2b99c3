import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from processes import in_terminal, posix_only
from running_server import eventually
from written_models import model_text


def test_the_help_gives_each_command_a_whole_sentence(shell):
    commands = shell("--help").stdout.partition("Commands:")[2]
    assert "thresholds" in commands and "..." not in commands


def test_the_main_job(shell):
    done = shell("thresholds", "reef-feedback")
    assert (done.returncode, done.stderr) == (0, "")
    assert all(text in done.stdout for text in ("0.240471", "0.275847", "0.194760", "0.174128", "pace decides"))
    folder = shell.folder / "results" / "reef-feedback-thresholds"
    assert sorted(os.listdir(folder)) == ["thresholds.h5", "thresholds.png"]
    assert done.stdout.startswith(shell("show", str(folder / "thresholds.h5")).stdout)


@pytest.mark.parametrize(
    ("arguments", "keys"),
    [
        ("equilibria reef-guam", {"equilibria"}),
        ("diagram forest-opinion --vary δ=0:0.7 --at delta=0.1 --at δ=0.2", {"points", "branches", "at"}),
        ("simulate reef-opinion --until 20 --pulse d=4.4@10:11 --extinct C=0.01", {"final", "extinction_time"}),
        ("tipping reef-feedback --ramp f=0:0.18 --shape linear", {"critical_rates", "edge_state"}),
        ("thresholds reef-no-feedback --rate 0.01 --rate 1", {"static", "transient", "step"}),
        (
            "basins reef-feedback --grid H=0.1:2:5 --grid ramp.target=0:0.3:4 --ramp f=0:0.3 --rate 0.01",
            {"attractors", "escaped", "undecided"},
        ),
    ],
)
def test_json_is_strict_and_show_repeats_it(shell, arguments, keys):
    printed = shell.json(*arguments.split(), "--no-figure", "--out", "here")
    assert keys | {"archive", "warnings"} <= set(printed)
    assert list((shell.folder / "here").iterdir()) == [Path(printed["archive"])]
    assert shell.json("show", printed["archive"]) == printed
    assert shell("show", printed["archive"]).returncode == 0


def test_show_and_plot_need_only_the_archive(shell):
    title = 'title = "[bold]Stock[/oops] \\u001b[2J"\n'
    (shell.folder / "stock.toml").write_text(title + model_text({"x": "r*x*(1 - x) - p"}, (0, 0.1), {"r": 1}))
    printed = shell.json("diagram", "stock.toml", "--vary", "p=0.1:1", "--set", "r=2", "--box", "x=0:2", "--no-figure")
    assert [(point["kind"], point["parameters"]) for point in printed["points"]] == [
        ("fold", {"p": pytest.approx(0.5)})
    ]
    (shell.folder / "stock.toml").unlink()
    shown = shell("show", printed["archive"]).stdout
    assert "[bold]Stock[/oops]" in shown and "\x1b" not in shown
    assert shell("plot", printed["archive"], "--out", "figure.pdf").returncode == 0
    assert (shell.folder / "figure.pdf").read_bytes().startswith(b"%PDF")


def test_models(shell):
    assert "reef-guam" in shell("models").stdout
    states = {entry["name"]: entry["states"] for entry in shell.json("models")["models"]}
    assert states["reef-feedback"] == ["H", "A", "C"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("diagram reef-feedback --vary fishing=0:1", "fishing"),
        ("diagram reef-feedback --vary f=0", "NAME=LO:HI"),
        ("diagram reef-feedback --vary f=1:1", "empty"),
        ("diagram reef-feedback --set mu=nan", "--set 'mu=nan'"),
        ("diagram reef-feedback --set mu=1 --set μ=2", "twice"),
        ("portrait reef-feedback --axis H --axis H=0:1", "--axis: 'H' is given twice"),
        ("simulate reef-feedback --until 1 --formula f=", "NAME=EXPRESSION"),
        ("diagram reef-feedback --start A=0.9", "A + C <= 1"),
        ("diagram reef-feedback --format jpg", "figure format 'jpg'"),
        ("diagram reef-feedback --out typo.toml", "not a folder"),
        ("diagram reef-feedbak", "'reef-feedback'"),
        ("diagram absent.toml", "no such model file"),
        ("diagram .", "cannot be read"),
        ("equilibria typo.toml", "unknown name 'raet'. Did you mean 'rate'"),
        ("equilibria code.toml", "open"),
        ("simulate reef-feedback", "--until"),
        ("basins reef-feedback --grid H=0:1:2.5", "grid H"),
        ("show typo.toml", "not an HDF5 file"),
        ("plot absent.h5", "no such archive"),
    ],
)
def test_bad_input_gets_status_2_and_writes_nothing(shell, arguments, words):
    (shell.folder / "typo.toml").write_text(model_text({"x": "raet*x"}, (0, 1), {"rate": 1}))
    (shell.folder / "code.toml").write_text(model_text({"x": "open('marker', 'w').close() or -x"}, (0, 1)))
    done = shell(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr and "Traceback" not in done.stderr
    assert sorted(os.listdir(shell.folder)) == ["code.toml", "typo.toml"]


def test_no_result_gets_status_1(shell):
    done = shell("tipping", "reef-guam")
    assert done.returncode == 1 and "collapses onto a singular state" in done.stderr and "Traceback" not in done.stderr


@posix_only
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_work(shell, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    terminal, child = os.openpty()
    command = "basins reef-feedback --grid H=0.1:2:3000 --grid C=0.1:0.6:3000 --ramp f=0:0.2 --rate 1e-5"
    process, seen = shell.start(*command.split(), stderr=child, stdout=subprocess.DEVNULL), b""
    os.close(child)
    try:
        while b"Running trajectories" not in seen:
            seen += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(OSError):
            while chunk := os.read(terminal, 4096):
                seen += chunk
        assert process.wait(timeout=60) == 130  # the whole job would take hours
    finally:
        process.kill()
        os.close(terminal)
    assert b"Traceback" not in seen and not os.listdir(shell.folder)


def test_ctrl_c_leaves_no_traceback(shell):
    command = "basins reef-feedback --grid H=0.1:2:3000 --grid C=0.1:0.6:3000 --ramp f=0:0.2 --rate 0.1 --out out"
    with in_terminal(*command.split(), cwd=shell.folder) as terminal:
        eventually(lambda: list(shell.folder.glob("out/checkpoint/*/*.h5")))
        printed, said = terminal.communicate(timeout=60)
    assert (terminal.returncode, printed) == (130, "")
    assert said.startswith("Interrupted.") and "Traceback" not in said


def test_only_the_json_reaches_standard_output(shell):
    """Before SciPy 1.17, LSODA prints from Fortran as it searches this model for cycles."""
    assert len(shell.json("diagram", "forest-opinion", "--vary", "delta=0:0.7", "--no-figure")["points"]) == 4
    noisy = "import atexit, os; atexit.register(os.write, 1, b'noise'); from continuation.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", noisy, "models", "--json"], capture_output=True, text=True)
    assert json.loads(done.stdout)["models"] and done.stderr == "noise"
