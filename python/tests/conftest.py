import numpy as np
import pytest

import gpurecon

SIZE, VIEWS = 48, 72


@pytest.fixture(scope="session")
def degrees():
    return np.arange(VIEWS) * 180 / VIEWS


@pytest.fixture(scope="session")
def image():
    y, x = np.mgrid[:SIZE, :SIZE] - (SIZE - 1) / 2
    return (0.02 * (np.hypot(x, y) < 19) + 0.02 * (np.hypot(x - 7, y + 5) < 5)).astype(np.float32)


@pytest.fixture()
def projector(degrees):
    with gpurecon.Projector(degrees=degrees, columns=SIZE, backend="go") as opened:
        yield opened


@pytest.fixture()
def sinogram(projector, image):
    return projector.forward(image)
