"""From sampled paths to the lattice or tree that SDDP and the extensive form solve."""
