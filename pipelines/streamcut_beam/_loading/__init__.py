"""From files or records to batches, and from those to numbered arcs under the keys of their blocks."""
