"""Writes this folder's samples with the usual Python libraries. Run it here.

Every array holds 7*k mod 251 at its element k in C order, times 0.5 if it is of
floats. Every matrix is MATRIX, or its symmetric or skew-symmetric part.
It needs numpy, scipy, tifffile, mrcfile, Pillow (for LZW and PackBits), libtiff's tiffcp, and plastimatch (for ITK's writers).
"""
import gzip
import subprocess
import zlib

import mrcfile
import numpy as np
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image


def sample(dtype, shape=(2, 19, 21)):
    values = (np.arange(np.prod(shape)) * 7 % 251).reshape(shape)
    return (values * (0.5 if np.dtype(dtype).kind == "f" else 1)).astype(dtype)


def libtiff(name, dtype, **options):
    first, *rest = [Image.fromarray(page) for page in sample(dtype)]
    first.save(name, save_all=True, append_images=rest, **options)


np.save("plain.npy", sample("<f4"))
np.save("fortran-big.npy", np.asfortranarray(sample(">i2")))
np.save("half.npy", sample("f2"))
np.savez("stored.npz", sample("u2"))
np.savez_compressed("packed.npz", np.asfortranarray(sample("f8")))

tifffile.imwrite("big-endian.tif", sample("u2"), byteorder=">", rowsperstrip=5)
tifffile.imwrite("bigtiff.tif", sample("i2"), bigtiff=True, byteorder=">")
tifffile.imwrite("tiles.tif", sample("f4"), tile=(16, 16), compression="zlib")
tifffile.imwrite("differences.tif", sample("i4"), compression="zlib", predictor=True, byteorder=">", rowsperstrip=4)
tifffile.imwrite("imagej.tif", sample("u1"), imagej=True, resolution=(4, 2), metadata={"axes": "ZYX", "spacing": 3, "unit": "mm"})
tifffile.imwrite("one-directory.tif", sample("u2"), imagej=True, truncate=True, byteorder=">")
tifffile.imwrite("planes.tif", sample("u1", (3, 5, 6)), photometric="rgb", planarconfig="separate")
tifffile.imwrite("interleaved.tif", sample("f4", (5, 6, 3)), photometric="rgb")
libtiff("lzw.tif", "u2", compression="tiff_lzw")
libtiff("lzw-float-predictor.tif", "f4", compression="tiff_lzw", tiffinfo={317: 3})
libtiff("packbits.tif", "u1", compression="packbits")
Image.fromarray(sample("u1", (19, 21)) % 2 == 1).save("bits.tif")
Image.fromarray(sample("u2", (19, 21))).save("grey.png")

with mrcfile.new("stack.mrc", sample(">i2"), overwrite=True) as m:
    m.set_extended_header(np.zeros(40, "V1"))
    m.voxel_size = (0.25, 0.5, 3)
with gzip.GzipFile("stack.mrc.gz", "wb", mtime=0) as f:
    f.write(open("stack.mrc", "rb").read())
subprocess.run("tiffcp -c zstd:2 -r 7 big-endian.tif zstd.tif".split(), check=True)
with open("packed.mha", "wb") as f:
    f.write(b"NDims = 3\r\nDimSize = 21 19 2\r\nElementSpacing = 0.25 0.5 3\r\nElementType = MET_SHORT\r\nElementByteOrderMSB = True\r\n")
    packed = zlib.compress(sample(">i2").tobytes())
    f.write(b"CompressedData = True\r\nCompressedDataSize = %d\r\nElementDataFile = LOCAL\n" % len(packed) + packed)
for name in "itk.nrrd", "itk.mha":
    subprocess.run(["plastimatch", "convert", "--input", "packed.mha", "--output-img", name], check=True)
scipy.io.savemat("v4.mat", {"a": np.eye(2)}, format="4")

MATRIX = np.array([[1, 0, 2, 0], [0, 0, 0, 0], [-3, 4, 0, 0], [0, 5, 0, 6]])
for form in ("csr", "csc", "coo", "dia"):
    scipy.sparse.save_npz(form + ".npz", scipy.sparse.csr_matrix(MATRIX * 1.0).asformat(form))
scipy.sparse.save_npz("bsr.npz", scipy.sparse.bsr_matrix(MATRIX, blocksize=(2, 2)), compressed=False)
for name, m in (("general", MATRIX * 1.0), ("symmetric", MATRIX + MATRIX.T), ("skew", MATRIX - MATRIX.T)):
    scipy.io.mmwrite(name + "-array.mtx", m)
    with gzip.GzipFile(name + ".mtx.gz", "wb", mtime=0) as f:
        scipy.io.mmwrite(f, scipy.sparse.coo_matrix(m))
