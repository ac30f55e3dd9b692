"""The driver for one machine."""
