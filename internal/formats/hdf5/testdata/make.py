"""Writes this folder's files with h5py, so that the tests read another program's output.

Every array holds 0, 1, 2, ... in C order. The tests do not run this script.
"""
import h5py
import numpy as np

ramp = np.arange(120).reshape(4, 5, 6)

with h5py.File("frames.h5", "w") as f:
    f["frames"] = ramp.astype("u2")

with h5py.File("kinds.h5", "w", libver="latest") as f:
    for kind in ["i1", "u1", "<i2", ">u2", "<u4", ">i8", "<f2", ">f4", "<f8"]:
        f["types/" + kind.replace("<", "").replace(">", "big_")] = ramp.astype(kind)
    f.create_dataset("stored/chunked", data=ramp.astype("u2"), chunks=(3, 2, 4))
    f.create_dataset("stored/gzip", data=ramp.astype(">f4"), chunks=(1, 5, 6), compression="gzip", shuffle=True, fletcher32=True)
    f.create_dataset("stored/lzf", data=ramp, chunks=(2, 5, 6), compression="lzf", shuffle=True, fletcher32=True)
    twelve = h5py.h5t.STD_U16LE.copy()
    twelve.set_precision(12)
    twelve.set_offset(2)
    h5py.Dataset(h5py.h5d.create(f["stored"].id, b"twelve_bits", twelve, h5py.h5s.create_simple(ramp.shape)))[...] = ramp
    f["stored/external"] = h5py.ExternalLink("frames.h5", "/frames")
    f["stored/moved"] = h5py.ExternalLink("/no/such/folder/frames.h5", "/frames")
    f["stored/soft"] = h5py.SoftLink("/types/u1")
    for name, source in [("stored/virtual", "frames.h5"), ("bad/virtual", "gone.h5")]:
        layout = h5py.VirtualLayout(ramp.shape, "u2")
        layout[:2] = h5py.VirtualSource("frames.h5", "frames", ramp.shape)[:2]
        layout[2:] = h5py.VirtualSource(source, "frames", ramp.shape)[2:]
        f.create_virtual_dataset(name, layout)
    f["bad/external"] = h5py.ExternalLink("gone.h5", "/frames")
    f["bad/through"] = h5py.SoftLink("/bad/external")
    f["bad/soft"] = h5py.SoftLink("/nothing")
    f["bad/self"] = h5py.SoftLink("/bad/self")
    f.create_dataset("bad/filter", shape=ramp.shape, dtype="u2", compression=39999, allow_unknown_filter=True)
    f.create_dataset("bad/vast", shape=(10**5, 10**4, 10**3), dtype="f4", chunks=(1, 100, 100))
    f.create_dataset("bad/empty", shape=(0, 3), dtype="f4")
    f["bad/complex"] = np.ones(3, complex)
    f["loop/hard"] = f.create_group("loop")
    f["loop/soft"] = h5py.SoftLink("/loop")
    f["small/scalar"] = 2.5
    f["small/scalar"].attrs.update({"units": "µm", "fixed": np.bytes_("ab"), "names": ["x", "y"], "numbers": np.array([1, 2], "i2")})
    f["small/title"] = "Zähne"
    f["small/mask"] = np.array([False, True])
