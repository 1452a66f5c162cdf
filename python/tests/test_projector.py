import concurrent.futures
import copy

import numpy as np
import pytest
import scipy.sparse.linalg

import gpurecon
from gpurecon import _values

GEOMETRIES = {
    "slice": dict(views=20, columns=24, center=12.3, size=(20, 22)),
    "stack": dict(beam="fan", views=20, sod=80, sdd=160, size=(19, 12, 12)),
    "cone": dict(beam="cone", views=12, sod=80, sdd=160, pitch=2, rows=10, columns=14),
    "vectors": dict(vectors=[[np.sin(t), -np.cos(t), 0, 0, np.cos(t), np.sin(t)] for t in range(7)], rays="parallel", size=10),
}


def error(got, want):
    return np.linalg.norm(got - want) / np.linalg.norm(want)


@pytest.mark.parametrize("backend", ["go", "opencl"])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_back_is_the_adjoint(name, backend):
    random = np.random.default_rng(1)
    with gpurecon.Projector(backend=backend, **GEOMETRIES[name]) as a:
        x, y = random.random(a.volume_shape), random.random(a.projection_shape)
        assert np.vdot(a.forward(x), y) == pytest.approx(np.vdot(x, a.back(y)), rel=1e-5)


def test_forward_gives_line_integrals(projector, image):
    assert projector.forward(image)[0] == pytest.approx(image.sum(0), abs=1e-5)


def test_any_order_or_type_is_converted(projector, image, sinogram):
    misaligned = np.frombuffer(b"\0" + image.tobytes(), np.float32, offset=1)
    for other in np.asfortranarray(image), image.astype(">f8"), image.tolist(), image[::-1].copy()[::-1], misaligned:
        assert np.array_equal(projector.forward(other), sinogram)
    assert np.shares_memory(_values.contiguous(image, "x", np.float32), image)


@pytest.mark.parametrize("wrong, failure", [
    (np.ones((48, 47)), ValueError), (np.ones((24, 96)), ValueError), (np.full((48, 48), np.nan), ValueError), (np.ones(0), ValueError),
    (np.ones((48, 48), complex), TypeError), (None, TypeError), ("x", TypeError), (np.full((48, 48), 3e38), gpurecon.Error),
])
def test_wrong_input_raises(projector, image, sinogram, wrong, failure):
    with pytest.raises(failure):
        projector.forward(wrong)
    assert np.array_equal(projector.forward(image), sinogram)


def test_a_series_gives_what_single_calls_do(projector, degrees, sinogram):
    noise = np.random.default_rng(2).normal(size=sinogram.shape).astype(np.float32)
    for level, method in (0.001, None), (0.03, None), (0.01, "sirt"), (0.02, "sirt"), (0.01, "fbp"):
        b = sinogram + level * noise
        alone = gpurecon.recon(b, degrees=degrees, center=23.5, method=method, backend="go")
        assert np.array_equal(projector.recon(b, method=method), alone)


def test_scipy_solves_with_it(projector, image, sinogram):
    x = scipy.sparse.linalg.lsqr(projector.linear_operator(), sinogram.ravel(), iter_lim=100)[0]
    assert error(x, image.ravel()) < 0.05


def test_threads_share_it(projector, image, sinogram):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        for k, got in enumerate(pool.map(lambda k: projector.forward(2 ** k * image), range(16))):
            assert np.array_equal(got, 2 ** k * sinogram)


def test_misuse_raises(projector, image, sinogram):
    with pytest.raises(ValueError, match="`center` is fixed"):
        projector.recon(sinogram, center=20)
    with pytest.raises(RuntimeError, match="within its own recon"):
        projector.recon(sinogram, between=lambda k, s, x: projector.forward(x))
    with pytest.raises(TypeError):
        copy.copy(projector)
    with pytest.raises(ValueError, match="no angles"):
        gpurecon.Projector(size=8)
    projector.close()
    with pytest.raises(ValueError, match="closed"):
        projector.forward(image)


def test_its_defaults_can_be_replaced_and_unset(image):
    shares = []
    with gpurecon.Projector(degrees=range(0, 180, 3), size=(3, 48, 48), method="block-kaczmarz", iterations=1, progress=shares.append,
                            backend="go") as a:
        b = a.forward([image] * 3)
        assert error(a.recon(b, ray_mask=np.ones_like(b)), a.recon(b)) < 1e-5 and shares
        assert a.recon(b, method="fbp", iterations=None, full_output=True)[1]["method"] == "fbp"
        with pytest.raises(ValueError, match="`bin` would change"):
            a.recon(b, bin=2)
