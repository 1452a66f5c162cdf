import multiprocessing
import os
import signal
import subprocess
import sys
import threading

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
