"""What a module of Numba kernels needs: a decorator, and a way to load it only when it is used."""
