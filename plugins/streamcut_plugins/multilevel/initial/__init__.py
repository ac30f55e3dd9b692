"""Making first parts, by bisecting those that there are."""
