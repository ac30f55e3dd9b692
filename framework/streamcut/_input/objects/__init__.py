"""Graphs and tables that are Python objects. Their libraries are recognised without being imported."""
