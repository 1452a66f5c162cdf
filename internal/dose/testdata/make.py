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

# A case with fractions, a biological model, an objective that we lack, and one in the older form.
deviation = {"className": "DoseObjectives.matRad_SquaredDeviation", "parameters": cell([60.0]), "penalty": 100.0, "robustness": "none"}
eud = {"className": "DoseObjectives.matRad_EUD", "parameters": cell([0.0, 3.5]), "penalty": 1.0}
old = {"type": "square overdosing", "dose": 15.0, "penalty": 4.0, "robustness": "VWWC"}
scipy.io.savemat("protons.mat", {
    "cst": cell([0, "Target", "TARGET", cell([[1.0]]), 0, cell([deviation, eud])], [1, "Cord", "OAR", cell([[2.0]]), 0, old]),
    "dij": {"physicalDose": cell([scipy.sparse.csc_matrix(np.eye(2))]), "RBE": 1.1},
    "pln": {"numOfFractions": 30.0, "propOpt": {"bioOptimization": "const_RBExD"}},
}, do_compression=True)
