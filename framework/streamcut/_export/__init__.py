"""From a partition to the files that the next job loads: a module for each layout."""
