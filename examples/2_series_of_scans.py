"""A series of scans on one projector. Only the first pays for the set-up."""
import numpy as np

import gpurecon

y, x = np.mgrid[:128, :128] - 63.5

with gpurecon.Projector(views=180, size=128) as projector:
    for radius in 10, 15, 20:  # a bubble that grows
        sample = 0.01 * ((np.hypot(x, y) < 55) & (np.hypot(x - 12, y) > radius))
        image, report = projector.recon(projector.forward(sample), full_output=True)

        found = np.sqrt(np.sum((image < 0.005) & (np.hypot(x, y) < 50)) / np.pi)
        print(f"the bubble's radius is {found:.1f}; set-up took {report['seconds']['setup']:.3f} s")
        assert abs(found - radius) < 0.5
