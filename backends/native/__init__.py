"""Hot loops as machine code. Numba compiles each once; later runs load the result without importing Numba."""
