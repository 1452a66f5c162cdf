"""A scan from arrays: counts, a flat and a dark in, an image out."""
import numpy as np

import gpurecon

# A rod of radius 40 with a bead in it, on a detector whose axis is at column 66.2.
degrees = np.arange(180.0)
offset = np.arange(128) - 66.2
bead = 15 * np.cos(np.radians(degrees))[:, None]
integrals = 0.02 * np.sqrt(np.maximum(40 ** 2 - offset ** 2, 0)) + 0.04 * np.sqrt(np.maximum(8 ** 2 - (offset - bead) ** 2, 0))
flat, dark = np.full(128, 20100), np.full(128, 100)
counts = np.random.default_rng(0).poisson(20000 * np.exp(-integrals)) + dark

image, report = gpurecon.recon(counts, degrees=degrees, flat=flat, dark=dark, full_output=True)

print(f"{report['method']} found the centre at {report['center_found']['column']}; the rod has {image[64, 40]:.4f} per pixel")
assert abs(image[64, 40] - 0.01) < 0.001
