"""A reader for each format of graph file, and `detect`, which chooses among them."""
