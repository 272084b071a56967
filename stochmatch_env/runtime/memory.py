"""Keep the allocator from giving memory back that the next step needs again."""

import functools

import numpy as np

LARGEST_KEPT_BLOCK = 31 * 2**20  # glibc learns from no larger one


@functools.cache
def keep_freed_memory() -> None:
    """Call this before a loop that makes and drops arrays of megabytes, whose page faults can cost more than its work.

    glibc reuses blocks up to the size of the largest that it has seen freed, so it is shown a large one. The process
    then holds at most twice that for each thread. Other allocators take no notice.
    """
    np.empty(LARGEST_KEPT_BLOCK, np.uint8)
