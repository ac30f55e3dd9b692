"""The blocks that a process has read. Most runners give it the same shards in every round."""

import shutil
import tempfile
from typing import NamedTuple

import numpy as np

from streamcut._driver import Spool
from streamcut._graph.block import Block
from streamcut_beam._io.blocks import block_of
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.encoding import decode
from streamcut_beam._io.scratch import Scratch

# Of the disk that was free. The runner needs it too.
_DISK_SHARE = 1 / 4


class Address(NamedTuple):
    """Where a block is in the scratch folder."""

    file: str
    start: int
    stop: int


class BlockCache:
    """Keeps the first blocks in memory, and further ones from an object store on the local disk."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._spool = scratch, Spool(quota=0)
        self._in_memory, self._on_disk = dict[Address, Block](), dict[Address, int]()
        free = shutil.disk_usage(tempfile.gettempdir()).free if scratch.is_remote else 0
        self._held, self._disk_room = 0, int(_DISK_SHARE * free)

    def get(self, address: Address, quota: int) -> Block:
        """The block at an address. Those in memory may take `quota` bytes in all."""
        if address in self._in_memory:
            return self._in_memory[address]
        if address in self._on_disk:
            return block_of(decode(self._spool.get(self._on_disk[address])))
        block = block_of(decode(data := self._scratch.get_bytes(*address)))
        if self._held + (size := sum(np.asarray(array).nbytes for array in block)) <= quota:
            self._in_memory[address], self._held = block, self._held + size
        elif len(data) <= self._disk_room:
            self._on_disk[address], self._disk_room = self._spool.add(data), self._disk_room - len(data)
        return block


#: This process's cache for a scratch folder.
block_cache = remembered(2)(BlockCache)
