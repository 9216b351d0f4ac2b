"""A PyPSA network, from a CSV folder or a netCDF file, to a model on the library module `pypsa`."""
