"""Start the command, and press Ctrl-C on it, on any system."""

import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-P", "-m", "continuation"]
WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(WINDOWS, reason="it needs the signals, terminals or permissions of POSIX")

# Runs a command. When its own input ends, it sends Ctrl-C to all processes of its terminal, as the keyboard would.
_TERMINAL = """
import os, signal, subprocess, sys
signal.signal(signal.SIGINT, lambda *_: None)
command = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=sys.stdout, stderr=sys.stderr)
sys.stdin.read()
os.kill(0, signal.CTRL_C_EVENT if sys.platform == "win32" else signal.SIGINT)
sys.exit(command.wait())
"""


def in_terminal(*arguments, **options):
    """The command in a terminal of its own. `communicate` presses Ctrl-C."""
    apart = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", _TERMINAL, *COMMAND, *arguments]
    return subprocess.Popen(command, text=True, **apart, **pipes, **options)
