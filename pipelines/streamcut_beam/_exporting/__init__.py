"""The steps of an export: reading pieces, growing the halos, and routing and writing the parts."""
