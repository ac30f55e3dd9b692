"""Reading side tables: partitions, vertex attributes, and whatever a plugin asks the user for."""
