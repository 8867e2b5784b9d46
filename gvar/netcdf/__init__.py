"""Safe access to NetCDF files, for the readers and for `save` and `load`."""
