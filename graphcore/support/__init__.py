"""What all the other parts use: arrays for the kernels, warnings, and threads."""
