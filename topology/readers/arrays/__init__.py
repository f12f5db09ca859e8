"""Binary files of arrays: NumPy's .npy and .npz, MATLAB's .mat, and HDF5."""
