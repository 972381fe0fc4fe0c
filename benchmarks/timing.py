"""Times a whole process."""

import subprocess
import sys
import time


def fastest(command: list[str], runs: int, status: int = 0) -> tuple[float, str]:
    """The least wall time of some runs that must each end with this status, and their output."""
    times, printed = [], ""
    for _ in range(runs):
        start = time.perf_counter()
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        times.append(time.perf_counter() - start)
        if run.returncode != status:
            sys.exit(f"{' '.join(command)}: status {run.returncode}\n{run.stderr}")
        printed = run.stdout
    return min(times), printed
