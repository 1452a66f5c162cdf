"""Writes grids.mat: a case in matRad's layout whose dose grid is coarser than its CT grid."""
import numpy as np
import scipy.io
import scipy.sparse


def cell(*rows):
    out = np.empty((len(rows), len(rows[0])), object)
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            out[i, j] = value
    return out


scipy.io.savemat("grids.mat", {
    "cst": cell([0, "Low", "TARGET", cell([[4.0, 5.0, 6.0]])], [1, "High", "OAR", cell([[1.0, 8.0]])]),
    "dij": {
        "physicalDose": cell([scipy.sparse.csc_matrix(np.eye(2))]),
        "ctGrid": {"y": [0.0, 1, 2, 3], "x": [0.0, 1], "z": [0.0]},
        "doseGrid": {"y": [0.1, 2.9], "x": [0.8], "z": [0.0]},
    },
}, do_compression=True)
