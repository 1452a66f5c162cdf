"""Iterative tomographic reconstruction, on any GPU through OpenCL or on the processor alone.

Keywords are the flags of the ``gpurecon`` command, with underscores: see ``gpurecon recon --help``.
"""
from ._jobs import recon, solve
from ._library import Error, ReconWarning
from ._projector import Projector

__all__ = ["Error", "Projector", "ReconWarning", "recon", "solve"]
