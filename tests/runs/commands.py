"""Running the command line, in this process and in real ones."""

import json
import os
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from regap.cli.group import regap
from regap.runs.resources import usable_cores

PLAIN = "--support support.npy --search none --center middle"
SHORT = f"{PLAIN} --max-iterations 30"
ENDLESS = f"{PLAIN} --epsilon 0 --tolerance 0 --max-iterations 1000000000"
PATIENCE = 60

needs_two_cores = pytest.mark.skipif(usable_cores() < 2, reason="one core runs no workers")
needs_posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def run(line):
    """Run a command line of regap in this process, and give Click's record of it."""
    return CliRunner().invoke(regap, shlex.split(line), catch_exceptions=False)


def run_json(line, code=0):
    """Run a command line with --json, check its exit code, and give what it printed."""
    outcome = run(f"{line} --json")
    assert outcome.exit_code == code, outcome.stderr
    return json.loads(outcome.stdout)


def assert_same(first, second):
    """Assert that two results are equal bit for bit, apart from the time that they took."""
    assert first.summary() | {"seconds": 0} == second.summary() | {"seconds": 0}
    np.testing.assert_array_equal(first.object, second.object)
    np.testing.assert_equal(first.residuals, second.residuals)
    if first.ensemble is not None:
        np.testing.assert_equal(vars(first.ensemble), vars(second.ensemble))


def wait_until(condition):
    """Poll the condition until its value is true, and give that value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def is_gone(process):
    """Tell whether a process has ended, even if nobody has reaped it yet."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(process, count=2):
    """Wait until the process has so many children, and list them."""

    def found():
        children = process.children()
        assert process.poll() is None, process.communicate()
        return children if len(children) == count else None

    return wait_until(found)


def wait_until_solving(*processes):
    """Wait until each process uses CPU time while reading next to nothing, as iterating does."""
    marks = {}

    def is_solving(process):
        used = process.cpu_times().user
        loaded = process.io_counters().read_chars if sys.platform == "linux" else 0
        if process.pid not in marks or loaded - marks[process.pid][0] > 200_000:
            marks[process.pid] = loaded, used
        return used - marks[process.pid][1] > (0.3 if sys.platform == "linux" else 5)

    wait_until(lambda: all(list(map(is_solving, processes))))


class Processes(ExitStack):
    """A starter of Python processes, each in a group of its own, that ends them with the test."""

    def python(self, *arguments, **options):
        """Start Python with these arguments, and by default with its output piped."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        process = psutil.Popen(
            [sys.executable, *arguments], text=True, start_new_session=True, **options
        )
        self.callback(_end, process)
        return process

    def regap(self, line, **options):
        """Start a command line of regap in a process of its own."""
        return self.python("-m", "regap", *shlex.split(line), **options)


def finish(process):
    """Wait for a process, which must print no traceback, and give its code, stdout and stderr."""
    printed, complained = process.communicate(timeout=PATIENCE)
    assert "Traceback" not in complained, complained
    return process.returncode, printed, complained


def _end(process):
    with suppress(psutil.NoSuchProcess):
        process.kill()
    process.wait()
    for stream in filter(None, (process.stdout, process.stderr)):
        stream.close()
