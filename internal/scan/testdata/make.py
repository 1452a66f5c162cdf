"""Writes this folder's files with h5py and SciPy. The tests do not run this script.

Each holds the same scan: 6 views, 30 degrees apart, of 2 x 8 pixels, whose line
integrals are 0.1 view + 0.02 row + 0.01 column. The dark is 100. Where there
are two runs of flats, the beam fades steadily from 10,000 to 8,800.
"""
import h5py
import numpy as np
import scipy.io

view, row, column = np.ogrid[:6, :2, :8]
integrals = 0.1 * view + 0.02 * row + 0.01 * column
degrees = 30.0 * np.arange(6)
frame = np.ones((1, 2, 8))


def counts(beam):
    return 100 + beam * np.exp(-integrals)


with h5py.File("exchange.h5", "w", libver="latest") as f:
    f["exchange/data"] = counts(10000 - 240 * view).transpose(1, 0, 2)
    f["exchange/data"].attrs["axes"] = "y:theta:x"
    f["exchange/data_white"] = np.concatenate([10000 * frame, 10200 * frame, 8900 * frame])
    f["exchange/theta_white"] = np.radians([0, 0, 150])
    f["exchange/data_dark"] = 100 * frame[0]
    f["exchange/theta"] = np.radians(degrees)
    f["exchange/theta"].attrs["units"] = "rad"

with h5py.File("nexus-frames.h5", "w", libver="latest") as f:
    views = counts(10000 - 200 * (view + 0.5))
    f["frames"] = np.concatenate([100 * frame, 10100 * frame, views[:2], 0 * frame, views[2:], 5 * frame, 8900 * frame])
with h5py.File("nexus.nxs", "w", libver="latest") as f:
    for entry, frames in [("scan1", "nexus-frames.h5"), ("scan2", "gone.h5")]:
        detector = f.create_group(entry + "/instrument/detector")
        detector["data"] = h5py.ExternalLink(frames, "/frames")
        detector["image_key"] = [2, 1, 0, 0, 3, 0, 0, 0, 0, 0, 1]
        detector["image_key_control"] = [2, 1, 0, 0, 3, 0, 0, 0, 0, -1, 1]
        detector["x_pixel_size"] = 6.5
        detector["x_pixel_size"].attrs["units"] = "um"
        f[entry + "/sample/rotation_angle"] = [0, 0, 0, 30, 45, 60, 90, 120, 150, 0, 0]
        f[entry + "/data/data"] = h5py.SoftLink(detector.name + "/data")

parameters = {"angles": degrees, "geometryType": "Cone", "distanceSourceOrigin": 400.0, "distanceSourceDetector": 500.0,
              "distanceUnit": "mm", "pixelSize": 0.05, "binningPost": 4.0}
scipy.io.savemat("cone.mat", {"CtData": {"sinogram": integrals.transpose(2, 0, 1), "parameters": parameters}}, do_compression=True)
