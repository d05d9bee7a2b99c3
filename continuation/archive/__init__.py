"""HDF5 archives of results."""
