"""Improving the parts of one level: rebalancing, Jet and FM, which all work on a `PartitionedGraph`."""
