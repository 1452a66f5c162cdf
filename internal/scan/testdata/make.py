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

# An entry for each way of giving lengths and angles. Each value is (number, attributes).
mm, um, m = {"units": "mm"}, {"units": "um"}, {"units": "m"}
pixel, source, distance = "instrument/detector/x_pixel_size", "instrument/source/distance", "instrument/detector/distance"
entries = {
    "sample": {pixel: (2.95, um), "sample/x_pixel_size": (10, {"units": "Nanometres "}), distance: (0.02, {"units": "m", "unit": "m"}),
               "instrument/beam/incident_energy": (17500, {"unit": "eV"}),
               "sample/rotation_angle": (1000 * np.radians(degrees), {"units": "mrad"})},
    "far": {pixel: (11, um), source: (-10, m), distance: (1000, mm)},
    "near": {pixel: (2, mm), source: (-20, mm), distance: (20, mm)},
    "unplaced": {pixel: (2, mm), source: (-20, mm)},
    "unknown": {pixel: (3, {"units": "cubit"}), "sample/rotation_angle": (degrees, {"units": "gon"})},
    "flipped": {"instrument/detector/x_flipped": (True, {}), "instrument/detector/y_flipped": (False, {}),
                "instrument/detector/transformations/ry": (180, {"transformation_type": "rotation"}),
                "instrument/detector/transformations/rx": (0, {"transformation_type": "rotation"})},
    "helix": {pixel: (2, um), "sample/z_translation": (np.arange(6) / 100, mm), "sample/x_translation": (np.arange(6) % 2, um)},
    "axis": {"instrument/detector/x_rotation_axis_pixel_position": (1.5, {})},
}
with h5py.File("measures.nx", "w", libver="latest") as f:
    for entry, items in entries.items():
        for name, values in ("data", integrals), ("image_key", [0] * 6):
            f[f"{entry}/instrument/detector/{name}"] = f.get("sample/instrument/detector/" + name, values)
        for name, (value, attributes) in {"sample/rotation_angle": (degrees, {}), **items}.items():
            f.create_dataset(f"{entry}/{name}", data=value).attrs.update(attributes)

with h5py.File("measures.h5", "w", libver="latest") as f:
    f["exchange/data"] = integrals
    for name, value, unit in ("monochromator/energy", 30, "keV"), ("camera_motor_stack/setup/camera_distance", 7, "cm"):
        f.create_dataset("measurement/instrument/" + name, data=value).attrs["units"] = unit

# Scans that were cut short after 4 views, with room for more flats than were taken.
with h5py.File("cut.h5", "w", libver="latest") as f:
    f.create_dataset("exchange/data", (2, 6, 8), "f8", chunks=(2, 1, 8))[:, :4] = counts(10000)[:4].transpose(1, 0, 2)
    f["exchange/data"].attrs["axes"] = "y:theta:x"
    f.create_dataset("exchange/data_white", (3, 2, 8), "f8", chunks=(1, 2, 8))[:1] = 10100
    f["exchange/data_dark"] = 100 * frame
with h5py.File("cut.nx", "w", libver="latest") as f:
    f.create_dataset("entry/detector/data", (9, 2, 8), "f8")[:6] = np.concatenate([100 * frame, 10100 * frame, counts(10000)[:4]])
    f["entry/detector/image_key"] = [2, 1, 0, 0, 0, 0, 0, 0, 1]
