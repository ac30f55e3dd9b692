"""The stages that plans have in common, and their kernels. They see blocks and the state, and no file."""
