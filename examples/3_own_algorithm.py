"""An algorithm of one's own on A: steepest descent, with the exact step and a lower bound."""
import numpy as np

import gpurecon

z, y, x = np.mgrid[:32, :32, :32] - 15.5
ball = (np.sqrt(x ** 2 + y ** 2 + z ** 2) < 12).astype(np.float32)

with gpurecon.Projector(beam="cone", views=60, sod=100, sdd=200, pitch=2, size=ball.shape) as A:
    b = A.forward(ball)
    volume = np.zeros(A.volume_shape, np.float32)
    for _ in range(30):
        descent = A.back(b - A.forward(volume))
        descent[(volume == 0) & (descent < 0)] = 0
        volume = np.maximum(volume + descent * np.sum(descent ** 2) / np.sum(A.forward(descent) ** 2), 0)

error = np.linalg.norm(volume - ball) / np.linalg.norm(ball)
print(f"relative error {error:.3f}")
assert error < 0.15
