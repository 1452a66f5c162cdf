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

    def virtual(name, shape, parts, dtype="u2", **more):
        layout = h5py.VirtualLayout(shape, dtype)
        for where, source in parts:
            layout[where] = source
        f.create_virtual_dataset(name, layout, **more)

    def endless(name, shape, mappings):
        """Each mapping is a file, a dataset, and the start and stride on the first axis here and there."""
        def space(start, stride):
            s = h5py.h5s.create_simple((0,) + shape, (h5py.h5s.UNLIMITED,) + shape)
            s.select_hyperslab((start,) + (0,) * len(shape), (h5py.h5s.UNLIMITED,) + (1,) * len(shape),
                               (stride,) + (1,) * len(shape), (1,) + shape)
            return s
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        for file, dataset, here, there in mappings:
            properties.set_virtual(space(*here), file, dataset, space(*there) if there else h5py.h5s.create_simple((1,) + shape))
        h5py.h5d.create(f["virtual"].id, name, h5py.h5t.IEEE_F64LE, space(0, 1), dcpl=properties)

    s = np.s_
    frames = h5py.VirtualSource("frames.h5", "frames", ramp.shape)
    packed = h5py.VirtualSource(".", "stored/gzip", ramp.shape)
    virtual("virtual/interleaved", ramp.shape, [(s[::2], frames[::2]), (s[1::2], packed[1::2])])
    virtual("virtual/modules", ramp.shape, [(s[:, :2], frames[:, :2]), (s[:, 2:, :3], packed[:, 2:, :3]),
                                            (s[:, 2:, 3:], frames[:, 2:, 3:])])
    virtual("virtual/gap", ramp.shape, [(0, frames[0]), (s[2:], packed[2:])], fillvalue=7)
    virtual("virtual/nested", ramp.shape, [(s[:], h5py.VirtualSource(".", "virtual/gap", ramp.shape))], "f4")
    virtual("virtual/scalars", (3,), [(i, h5py.VirtualSource(".", "small/scalar", ())) for i in range(3)], "f8")
    virtual("bad/short", (6, 5, 6), [(s[:], h5py.VirtualSource("frames.h5", "frames", (6, 5, 6)))])
    endless(b"endless", (5, 6), [(b"frames.h5", b"frames", (0, 2), (0, 2)), (b".", b"stored/gzip", (1, 2), (1, 2))])
    endless(b"numbered", (2,), [(b"%b.h5", b"data", (0, 1), None)])

    f.create_dataset("cut/chunked", (9, 2, 3), "f4", chunks=(2, 1, 3), compression="gzip")[:5] = 1
    f.create_dataset("cut/sinograms", (2, 9, 3), "f4", chunks=(2, 3, 3))[:, :5] = 1
    f.create_dataset("cut/contiguous", (9, 2, 3), "f4", fillvalue=np.nan)[:5] = 1
    f.create_dataset("cut/hole", (6, 2, 3), "u2", chunks=(1, 1, 3))[[0, 1, 4, 5], 1] = np.ones((4, 3))
    f.create_dataset("cut/never", (3, 2), "u2")
    f["cut/zeros"] = np.zeros((3, 2))
    virtual("cut/virtual", (9, 2, 3), [(s[:], h5py.VirtualSource(".", "cut/chunked", (9, 2, 3)))])
    f.create_dataset("stored/mask", (300, 512, 512), "u1", chunks=(50, 64, 64), compression="gzip")[7, 8, 9] = 1
    f["deep" + "/g" * 40 + "/data"] = np.arange(3)

# These need the plug-ins of Debian's hdf5-filter-plugin, hdf5-filter-plugin-blosc-serial and bitshuffle.
with h5py.File("plugins.h5", "w", libver="latest") as f:
    for name, number, settings in ("blosc", 32001, (0, 0, 0, 0, 5, 1, 1)), ("lz4", 32004, ()), ("bitshuffle", 32008, (0, 2)):
        d = f.create_dataset(name, data=np.arange(1200, dtype="u4"), chunks=(1200,), compression=number, compression_opts=settings)
        assert d.id.get_chunk_info(0).filter_mask == 0

# The oldest layout has no checksums. The tests damage this file.
with h5py.File("old.h5", "w") as f:
    f.create_dataset("exchange/data", data=ramp.astype("u2"), chunks=(2, 5, 6), compression="gzip").attrs["units"] = "counts"
