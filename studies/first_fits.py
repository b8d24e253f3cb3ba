"""Fresh processes that each make their first fits in six threads at once. None may crash.

python studies/first_fits.py [number of processes]
"""

import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

FAMILIES = ("weibull", "lognormal", "loglogistic", "weibull", "exponential", "lognormal")
PROCESSES = 200


def fit_in_threads():
    import pymc_lifetime as lt

    start = threading.Barrier(len(FAMILIES))

    def fit(family):
        start.wait()
        model = lt.Model("time ~ age", lt.datasets.load("lung"), family, event="event")
        start.wait()
        found = model.mle()
        gc.collect()
        return found.loglik

    with ThreadPoolExecutor(len(FAMILIES)) as pool:
        together = list(pool.map(fit, FAMILIES))
    assert together[0] == together[3], together


def exit_code(_):
    return subprocess.run([sys.executable, __file__, "--one"], timeout=300, check=False).returncode


def crashes(processes):
    with ThreadPoolExecutor(2) as pool:
        return sum(code != 0 for code in pool.map(exit_code, range(processes)))


if __name__ == "__main__":
    if sys.argv[1:] == ["--one"]:
        fit_in_threads()
    else:
        processes = int(sys.argv[1]) if sys.argv[1:] else PROCESSES
        failed = crashes(processes)
        print(f"{failed} of {processes} processes crashed.")
        sys.exit(failed > 0)
