import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpurecon


def test_ctrl_c_interrupts_while_other_threads_run(projector, image, sinogram):
    """The thread can send the signal only if the GIL is free, since the run would not end by itself."""
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        projector.recon(sinogram, method="sirt", iterations=10 ** 9)
    assert np.array_equal(projector.forward(image), sinogram)


def reconstruct(sinogram):
    return gpurecon.recon(sinogram, degrees="0:180", method="fbp", backend="go")


def test_a_forked_child_is_told_to_spawn(sinogram):
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(RuntimeError, match="spawn"):
        pool.apply_async(reconstruct, (sinogram,)).get(60)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(reconstruct, (sinogram,)).get(60), reconstruct(sinogram))


def test_the_package_has_the_command():
    assert subprocess.run([sys.executable, "-m", "gpurecon", "recon"], capture_output=True).returncode == 2


@pytest.mark.skipif(not list(Path("/proc/self/task").glob("*/children")), reason="needs Linux's list of children")
def test_a_crash_of_libhdf5_spares_the_interpreter(tmp_path, sinogram):
    """The library reads HDF5 in a child process. That one is ended in mid-read, as a damaged file would end it."""
    options = dict(degrees="0:180", method="fbp", backend="go")
    gpurecon.recon(sinogram, output=tmp_path / "a.h5", **options)
    helpers = []

    def crash(_):
        for children in Path("/proc/self/task").glob("*/children"):
            for child in children.read_text().split():
                if b"GPURECON_HDF5" in Path("/proc", child, "environ").read_bytes():
                    helpers.append(child)
                    os.kill(int(child), signal.SIGSEGV)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            gpurecon.recon(tmp_path / "a.h5", note=crash, **options)
        except gpurecon.Error as failure:
            assert "a.h5" in str(failure)
        assert helpers
        assert gpurecon.recon(tmp_path / "a.h5", **options).shape == (48, 48)
