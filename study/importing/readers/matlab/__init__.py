"""MATLAB and HDF5 files."""
