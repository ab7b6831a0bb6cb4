"""How much memory this process may use, and how it gets memory back."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

SHARE = 0.5
"""Of the memory that there is, what a game may be estimated to need."""


def _control_groups(root: Path) -> Iterator[int]:
    """The limits of this process's groups and of all above them, as containers and clusters set them."""
    folders = [(root / "sys/fs/cgroup", "/", "memory.max")]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                folders.append((root / "sys/fs/cgroup", group, "memory.max"))
            elif "memory" in controllers.split(","):
                folders.append((root / "sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
    for mount, group, name in folders:
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield int((mount / folder / name).read_text())


def _slurm_job() -> Iterator[int]:
    """What the job asked for, which a cluster may enforce without a control group. 0 asks for all."""
    cpus = os.environ.get("SLURM_CPUS_ON_NODE", "1")
    for name, count in (("SLURM_MEM_PER_NODE", "1"), ("SLURM_MEM_PER_CPU", cpus)):
        with suppress(KeyError, ValueError):
            if size := int(os.environ[name]) * int(count):
                yield size * 2**20


def available_gb(root: Path = Path("/")) -> float:
    """The machine's memory, or a lower limit of the container or the cluster job."""
    try:
        machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        machine = 8 * 10**9
    return min([machine, *_control_groups(root), *_slurm_job()]) / 1e9


def collect_rarely() -> None:
    """For soda's own processes. Imports, Hydra and tables make many objects, but few circles of them."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)
