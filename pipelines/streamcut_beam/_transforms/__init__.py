"""The public transforms. Each checks its arguments, and wires up the steps of the folders below."""
