"""From edge records to blocks: numbering, symmetrising and sorting, shared by both drivers."""
