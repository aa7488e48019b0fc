"""OxiDD managers that fit the process's address space.

OxiDD reserves all of a manager's memory at once, and aborts the process if it cannot. That matters
only under a limit such as `ulimit -v`, since memory that is never touched costs nothing else.
"""

import os
import sys
lazy import resource

from oxidd.bcdd import BCDDManager
lazy import psutil

_STACK_BYTES = 64 * 2**20  # OxiDD's own default is 1 GiB a manager
_NODE_BYTES = 64  # with its share of the unique table and of the cache
_MIN_NODES = 1 << 10


def create_manager(nodes: int, cache: int) -> tuple[BCDDManager, int]:
    """A manager, and how many nodes it has room for: those asked for, or as many as fit."""
    os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK_BYTES))
    if (spare := _get_free_address_space()) is not None:
        # Half is left to the solver and to Python.
        nodes = min(nodes, max(_MIN_NODES, (spare // 2 - _STACK_BYTES) // _NODE_BYTES))
    return BCDDManager(nodes, min(cache, nodes), 1), nodes


def _get_free_address_space() -> int | None:
    """In bytes, or None if there is no limit."""
    if sys.platform == "win32":
        return None
    limits = {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    if not (limits := limits - {resource.RLIM_INFINITY}):
        return None
    return min(limits) - int(psutil.Process().memory_info().vms)
