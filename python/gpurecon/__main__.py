"""The command, which the package carries."""
import os
import subprocess
import sys
from pathlib import Path


def main() -> None:
    program = str(Path(__file__).with_name("gpurecon.exe" if os.name == "nt" else "gpurecon"))
    if os.name == "nt":  # where exec does not wait
        sys.exit(subprocess.call([program, *sys.argv[1:]]))
    os.execv(program, ["gpurecon", *sys.argv[1:]])


if __name__ == "__main__":
    main()
