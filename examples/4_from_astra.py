"""An ASTRA script's job: a fan-beam sinogram, and SIRT with a lower bound. The comments name ASTRA's counterparts."""
import numpy as np

import gpurecon

y, x = np.mgrid[:96, :96] - 47.5
phantom = (np.hypot(x / 40, y / 30) < 1) - 0.5 * (np.hypot(x - 10, y) < 8)
origin_to_source, origin_to_detector = 300, 200

with gpurecon.Projector(
    size=(96, 96), voxel_size=1,  # the volume geometry
    beam="fan", pitch=1.5, columns=128, radians=np.linspace(0, 2 * np.pi, 180, endpoint=False),  # a "fanflat" geometry
    sod=origin_to_source, sdd=origin_to_source + origin_to_detector,  # both from the source
    model="line",  # the "line_fanflat" projector
) as projector:
    sinogram = projector.forward(phantom)
    image = projector.recon(sinogram, method="sirt", iterations=150, relax=1, min=0)  # "SIRT" with MinConstraint

error = np.linalg.norm(image - phantom) / np.linalg.norm(phantom)
print(f"relative error {error:.3f}")
assert error < 0.1
