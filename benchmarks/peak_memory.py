"""Runs Python with the given arguments and prints its time and peak memory.

A child inherits its parent's high-water mark, so the parent must be this small process, not the benchmark.
"""

import json
import resource
import subprocess
import sys
from time import perf_counter

start = perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
seconds, peak = perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps({"seconds": seconds, "mb": peak * (1 if sys.platform == "darwin" else 1024) / 1e6}))
