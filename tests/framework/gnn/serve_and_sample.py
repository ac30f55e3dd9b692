"""Serve `out/g.json` with DGL's own servers, and save every edge that a client samples from them.

DGL's client listens on all interfaces for a moment, so all of this runs where there is only loopback.
"""

import multiprocessing
import os
from pathlib import Path

import dgl
import torch

from with_runner import isolate

PARTS = 2


def serve(part):
    dgl.distributed.DistGraphServer(part, "hosts", 1, 1, "out/g.json", disable_shared_mem=True).start()


def main():
    os.environ.update(DGL_DIST_MODE="distributed", DGL_NUM_SERVER="1")
    Path("hosts").write_text("".join(f"127.0.0.1 {30050 + 10 * part}\n" for part in range(PARTS)))
    process = multiprocessing.get_context("spawn").Process
    servers = [process(target=serve, args=[part], daemon=True) for part in range(PARTS)]
    for server in servers:
        server.start()
    book = dgl.distributed.load_partition_book("out/g.json", 0)[0]
    dgl.distributed.initialize("hosts")
    graph = dgl.distributed.DistGraph("g", gpb=book)
    seeds = {kind: torch.arange(graph.num_nodes(kind)) for kind in graph.ntypes}
    dgl.save_graphs("sampled.dgl", [dgl.distributed.sample_neighbors(graph, seeds, -1)])
    dgl.distributed.exit_client()
    for server in servers:
        server.join()


if __name__ == "__main__":
    isolate()
    main()
