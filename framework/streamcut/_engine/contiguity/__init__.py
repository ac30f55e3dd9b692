"""Making each part connected, for --contiguous."""
