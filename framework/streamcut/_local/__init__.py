"""The driver for one machine: it loads the input, runs the plan, and keeps checkpoints."""
