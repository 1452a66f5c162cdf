"""Writes this folder's files: version 5 with SciPy, and the same values laid out
as MATLAB lays out version 7.3. The tests do not run this script.
"""
import h5py
import numpy as np
import scipy.io
import scipy.sparse

cells = np.empty((2, 2), object)
inner = np.empty((1, 1), object)
inner[0, 0] = np.array([[3.0], [5.0]])
cells[:] = "x"
cells[0, 1], cells[1, 0], cells[1, 1] = np.zeros((0, 0)), "Körper", inner
dose = np.empty((1, 1), object)
dose[0, 0] = scipy.sparse.csc_matrix([[0, 1.5, 0], [2, 0, 0], [0, -3, 0], [0, 0, 0]])
values = {
    "cube": np.arange(24, dtype="u2").reshape(2, 3, 4),
    "cst": cells,
    "dij": {"dose": dose, "size": np.array([[4.0]]), "none": scipy.sparse.csc_matrix((2, 3))},
    "beams": np.array([[(np.array([[10.0]]),), (np.array([[20.0]]),)]], dtype=[("angle", object)]),
    "z": np.array([[1j]]),
}
scipy.io.savemat("plain.mat", values)
scipy.io.savemat("packed.mat", values, do_compression=True)


def references(group, name, items):
    refs = np.empty(items.shape, h5py.ref_dtype)
    for index in np.ndindex(items.shape):
        pool = group.file.require_group("#refs#")
        refs[index] = put(pool, f"{name}{index}", items[index]).ref
    return group.create_dataset(name, data=refs.T)


def put(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field in value:
            put(item, field, value[field])
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
    elif scipy.sparse.issparse(value):
        item, kind = group.create_group(name), "double"
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["jc"] = value.indptr.astype("u8")
        if value.nnz:
            item["ir"], item["data"] = value.indices.astype("u8"), value.data
    elif value.dtype.names:
        item, kind = group.create_group(name), "struct"
        for field in value.dtype.names:
            references(item, field, value[field])
    elif value.dtype == object:
        item, kind = references(group, name, value), "cell"
    elif value.size == 0:
        item, kind = group.create_dataset(name, data=np.array(value.shape, "u8")), "double"
        item.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        item, kind = group.create_dataset(name, data=value.T), "uint16" if value.dtype == "u2" else "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


with h5py.File("v73.mat", "w", userblock_size=512, libver="latest") as f:
    for name in values:
        put(f, name, values[name])
with open("v73.mat", "r+b") as f:
    f.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")
