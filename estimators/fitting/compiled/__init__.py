"""The compiling and loading of Numba kernels, and those that replay any short arithmetic."""
