"""Writing an array of gains in each format, as the programs that users have would."""

import h5py
import numpy as np
import openpyxl
import scipy


def random_gains(*shape, seed=0):
    return np.random.default_rng(seed).uniform(0.01, 1, shape)


def save_matlab_73(path, variables, **options):
    """HDF5 behind a header of 512 bytes, with the axes reversed and a class on each variable."""
    with h5py.File(path, "w", userblock_size=512) as root:
        _add_variables(root, variables, options)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")


def _add_variables(group, variables, options):
    for name, value in variables.items():
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            _add_variables(item, value, options)
        elif isinstance(value, str):
            letters = np.array([[ord(letter)] for letter in value], np.uint16)
            item, kind = group.create_dataset(name, data=letters), "char"
        elif scipy.sparse.issparse(value):
            item, kind, columns = group.create_group(name), "double", value.tocsc()
            item["data"] = columns.data
            item["ir"], item["jc"] = np.uint64(columns.indices), np.uint64(columns.indptr)
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        else:
            item, kind = group.create_dataset(name, data=_reversed(value), **options), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)


def _reversed(value):
    array = np.ascontiguousarray(np.atleast_2d(value).T)
    return array.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(array) else array


def save_workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def save_hdf5(path, array):
    with h5py.File(path, "w") as root:
        root["data/H"] = array


def save_sheet(path, array):
    """As text, since openpyxl rounds numbers to 16 digits."""
    save_workbook(path, {"H": [map(repr, row) for row in array.tolist()]})


ARRAY_WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, array: np.save(path, np.asfortranarray(array)),
    "plain.npz": lambda path, array: np.savez(path, H=array, noise=1e-9),
    "deflated.npz": lambda path, array: np.savez_compressed(path, H=array),
    "v6.mat": lambda path, array: scipy.io.savemat(path, {"H": array}),
    "v7.mat": lambda path, array: scipy.io.savemat(path, {"H": array}, do_compression=True),
    "v73.mat": lambda path, array: save_matlab_73(path, {"H": array, "title": "gains"}),
    "chunked.mat": lambda path, array: save_matlab_73(path, {"H": array}, compression="gzip"),
    "plain.h5": save_hdf5,
}
TABLE_WRITERS = {
    "commas.csv": lambda path, array: np.savetxt(path, array, delimiter=","),
    "blanks.txt": np.savetxt,
    "sheet.xlsx": save_sheet,
}
WRITERS = ARRAY_WRITERS | TABLE_WRITERS
