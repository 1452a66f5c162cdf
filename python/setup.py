"""Builds the library and the command from the Go sources one folder up, and puts them into the package."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # before setuptools 70.1
    from wheel.bdist_wheel import bdist_wheel

ROOT = Path(__file__).resolve().parent.parent


def git(*arguments: str) -> str:
    """What git prints in a clone, and otherwise nothing."""
    if not shutil.which("git") or not (ROOT / ".git").exists():
        return ""
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True).stdout.strip()


def version() -> str:
    """The commit's tag, such as 1.2.0, or else a version that names the commit."""
    tag = git("describe", "--tags", "--exact-match", "--match", "v[0-9]*")
    return tag[1:] if re.fullmatch(r"v[\d.]+", tag) else "0.0.0+" + (git("rev-parse", "--short=12", "HEAD") or "unknown")


class BuildWithGo(build_py):  # type: ignore[misc]
    def run(self) -> None:
        if not shutil.which("go") or not (ROOT / "go.mod").exists():
            sys.exit("building gpurecon needs Go, a C compiler and the whole repository; a release's wheel needs none of them")
        super().run()
        package = (ROOT / "python" if self.editable_mode else Path(self.build_lib).resolve()) / "gpurecon"
        library = {"win32": "libgpurecon.dll", "darwin": "libgpurecon.dylib"}.get(sys.platform, "libgpurecon.so")
        build = ["go", "build", "-trimpath", "-ldflags=-s -w", "-buildvcs=" + ("true" if git("rev-parse", "HEAD") else "false")]
        for cgo, arguments in (("1", ["-buildmode=c-shared", "-o", str(package / library), "./cmd/libgpurecon"]),
                               ("0", ["-o", str(package) + os.sep, "./cmd/gpurecon"])):
            subprocess.run(build + arguments, cwd=ROOT, env=dict(os.environ, CGO_ENABLED=cgo), check=True)
        (package / "libgpurecon.h").unlink(missing_ok=True)
        if not self.editable_mode:
            shutil.copy(ROOT / "LICENSE", package)
        if not self.editable_mode and shutil.which("bash"):
            licences = subprocess.run(["bash", "scripts/licenses.sh"], cwd=ROOT, stdout=subprocess.PIPE, check=True)
            (package / "THIRD_PARTY_LICENSES.txt").write_bytes(licences.stdout)


class Binary(Distribution):  # type: ignore[misc]
    def has_ext_modules(self) -> bool:
        return True


class AnyPython(bdist_wheel):  # type: ignore[misc]
    """The wheel is for one system and processor, but through ctypes for every Python."""

    def get_tag(self) -> tuple[str, str, Any]:
        return "py3", "none", super().get_tag()[2]


setup(version=version(), distclass=Binary, cmdclass={"build_py": BuildWithGo, "bdist_wheel": AnyPython})
