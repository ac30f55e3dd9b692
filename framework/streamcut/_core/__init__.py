"""The stages that plans have in common, and their kernels."""
