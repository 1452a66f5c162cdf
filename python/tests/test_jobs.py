import random
import warnings

import numpy as np
import pytest
import scipy.sparse

import gpurecon


def error(got, want):
    return np.linalg.norm(got - want) / np.linalg.norm(want)


def test_counts_with_arrays_for_flat_and_dark(degrees, image, sinogram):
    flat, dark = np.linspace(30000, 40000, 48)[None].repeat(3, 0), np.full((3, 48), 100)
    counts = ((flat - dark) * np.exp(-sinogram[:, None]) + dark).round().astype(np.uint16)
    shares, notes = [], []
    x, report = gpurecon.recon(counts, degrees=degrees, flat=flat, dark=dark, slices=slice(1, 3), full_output=True,
                               progress=shares.append, note=notes.append)
    assert x.shape == (2, 48, 48) and x.dtype == np.float32 and error(x[1], image) < 0.15
    assert (report["method"], report["data"]) == ("pwls", "counts")
    assert shares == sorted(shares) and shares[-1] == 1 and any("centre" in note for note in notes)


def test_files_in_and_out(tmp_path, sinogram):
    np.save(tmp_path / "scan.npy", sinogram)
    options = dict(degrees="0:180", method="FBP", precision="double", backend="go")
    x = gpurecon.recon(tmp_path / "scan.npy", **options)
    assert gpurecon.recon(sinogram, output=tmp_path / "x.npy", **options) is None
    assert x.dtype == np.float64 and np.array_equal(np.load(tmp_path / "x.npy"), x)
    with pytest.raises(FileNotFoundError):
        gpurecon.recon(tmp_path / "absent.npy", **options)


def test_a_geometry_may_be_a_dict(degrees, sinogram):
    x, report = gpurecon.recon(sinogram, degrees=degrees, size=50, method="fbp", full_output=True)
    for geometry in report["geometry"], {"degrees": np.asarray(degrees), "volume": {"size": np.int64(50)}}:
        assert np.array_equal(gpurecon.recon(sinogram, geometry=geometry, method="fbp"), x)
    with pytest.raises(ValueError, match="`geometry`.*pitch"):
        gpurecon.recon(sinogram, geometry={"detector": {"pitch": 2}})


def test_messages_name_keywords(degrees, sinogram):
    with pytest.warns(gpurecon.ReconWarning, match="give `pad`, or a larger `volume_size`") as heard:
        gpurecon.recon(sinogram, degrees=degrees, volume_size=20, method="sirt", iterations=1)
    assert heard[0].filename == __file__
    with pytest.warns(gpurecon.ReconWarning, match="beyond the grid"):
        gpurecon.recon(sinogram, degrees=degrees, size=20, pad=False)
    with pytest.raises(ValueError, match="`ring_width` is 0"):
        gpurecon.recon(sinogram, degrees=degrees, ring_width=0)
    with pytest.raises(ValueError, match="did you mean `iterations`"):
        gpurecon.recon(sinogram, degrees=degrees, iteration=3)
    with pytest.raises(ValueError, match="72 views"):
        gpurecon.recon(sinogram, degrees=degrees[:5])


def test_a_hook_takes_part(degrees, sinogram):
    kept = []

    def cap(iteration, index, x):
        kept.append(x)
        return np.minimum(x, 0.005)

    def run(**options):
        return gpurecon.recon(sinogram, degrees=degrees, method="sirt", backend="go", **options)

    assert error(run(iterations=2, between=cap), run(iterations=1, start=kept[0])) < 1e-6
    assert kept[0].max() == np.float32(0.005)
    with pytest.raises(ZeroDivisionError):
        run(between=lambda *_: 1 / 0)
    with pytest.raises(gpurecon.Error, match="NaN"):
        run(between=lambda k, s, x: x * np.nan)


def test_solve():
    generator = np.random.default_rng(3)
    a = scipy.sparse.random(60, 12, 0.4, "coo", random_state=3)
    x = generator.random((12, 3))
    options = dict(precision="double", stop={"residual": 1e-10}, iterations=5000, backend="go")
    assert error(gpurecon.solve(a, a @ x, method="cimmino", **options), x) < 1e-8
    assert error(gpurecon.solve(a.toarray(), a @ x[:, 0], **options), x[:, 0]) < 1e-8
    assert error(gpurecon.solve(a, a @ x, min=x, max=x + 1, **options), x) < 1e-8
    with pytest.raises(ValueError, match="60 rows"):
        gpurecon.solve(a, np.ones(120))


@pytest.mark.parametrize("form, indices", [("csr", "indices"), ("csc", "indices"), ("bsr", "indices"), ("coo", "row")])
def test_a_matrix_with_a_wrong_index_raises(form, indices):
    matrix = scipy.sparse.random(30, 20, 0.3, format=form, random_state=0)
    getattr(matrix, indices)[3] = 10**8
    with pytest.raises(ValueError, match="index|indices"):
        gpurecon.solve(matrix, np.ones(30))


def test_no_option_crashes_the_interpreter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ("degrees radians vectors size center center_row tilt pitch sod sdd beam model volume_center voxel_size views rows flat dark "
             "bin rings pad slices method blocks min max start weight volume_mask ray_mask stop axes memory filter cutoff phase "
             "linearise skip_views align air type range truth incident row_weights rhs_min seed").split()
    values = [0, -1, 1, 3, 1e-300, 1e300, 2 ** 70, np.nan, np.inf, True, False, "", "auto", "cone", "fbp", "\0", "é", [], [[]], [1], (2, 1),
              (1, 2, 3), [np.nan, 1], np.ones((6, 8)), np.ones((8, 8)), np.zeros((6, 6)), np.ones((1, 1, 1, 1)), {}, slice(0, 1), object()]
    draw, outcomes = random.Random(4), set()
    for _ in range(600):
        options = {"degrees": "0:180", **{draw.choice(names): draw.choice(values) for _ in range(draw.randint(1, 2))}}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                x = gpurecon.recon(np.ones(draw.choice([(6, 8), (6, 2, 8), (1, 1)])), **{"backend": "go", "memory": "200MiB", **options})
            assert np.isfinite(x).all(), options
            outcomes.add("image")
        except (ValueError, TypeError, OSError) as failure:
            assert "internal error" not in str(failure), options
            outcomes.add("refusal")
    assert outcomes == {"image", "refusal"}
