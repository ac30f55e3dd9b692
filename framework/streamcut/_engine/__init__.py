"""The stages and kernels that all partitioners share. Nothing here reads a user's file."""
