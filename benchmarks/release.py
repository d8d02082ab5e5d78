"""The first release as a peer. It is unpacked from this repository's history, and runs in a process of its own."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.harness import Timing

COMMIT = "030c559"
_SCRIPT = """
import json, sys, time
import sourcing

warm_up, case = json.loads(sys.argv[1])
sourcing.load(warm_up).solve()
print("compiled", flush=True)
started = time.perf_counter()
objective = sourcing.load(case).solve().objective
print(time.perf_counter() - started, objective)
"""


def release_timing(case: Mapping[str, Any], warm_up: Mapping[str, Any], patience: float) -> Timing | None:
    """One solve, after `warm_up` has compiled its loops; None if it had to be stopped after `patience` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=Path(__file__).parent.parent)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        # With `-c`, Python looks in the working folder first.
        command = [sys.executable, "-c", _SCRIPT, json.dumps([warm_up, case])]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as child:
            assert child.stdout is not None
            child.stdout.readline()
            try:
                child.wait(patience)
            except subprocess.TimeoutExpired:
                return None
            finally:
                child.kill()
            return Timing(*map(float, child.stdout.read().split()))
