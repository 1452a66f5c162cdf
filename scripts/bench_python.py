"""Prints the times of a kept projector's two products from Python, beside that of the same two in 'gpurecon bench'.

    python scripts/bench_python.py [SIZE VIEWS SLICES [BACKEND]]
"""
import json
import statistics
import subprocess
import sys
import timeit

import numpy as np

import gpurecon


def main(size: str = "512", views: str = "360", slices: str = "1", backend: str = "go") -> None:
    shape = [int(slices)] * (slices != "1") + [int(size)] * 2
    with gpurecon.Projector(size=shape, views=int(views), backend=backend) as projector:
        x = np.random.default_rng(0).random(projector.volume_shape, np.float32)
        y = projector.forward(x)
        forward, back, moving = (1000 * statistics.median(timeit.repeat(work, number=1, repeat=30)) for work in (
            lambda: projector.forward(x), lambda: projector.back(y), lambda: (x.copy(), y.copy())))
    bench = subprocess.run([sys.executable, "-m", "gpurecon", "bench", "--size", size, "--views", views, "--slices", slices, "--method",
                            "landweber", "--iterations", "30", "--backend", backend, "--no-bandwidth", "--json"],
                           stdout=subprocess.PIPE, check=True)
    pair = json.loads(bench.stdout)["results"][0]["ms_per_iteration"] * int(slices)
    print(f"{'x'.join(map(str, shape))}, {views} views, {backend}: forward {forward:.2f} ms and back {back:.2f} ms, of which "
          f"{moving:.2f} ms each would copy the arrays; both {pair:.2f} ms in bench: {(forward + back - 2 * moving) / pair:.2f} times")


if __name__ == "__main__":
    main(*sys.argv[1:])
