"""Makes the wheel, with the program inside.

pip calls `build_wheel`, which builds the program for this machine. `./dev package` has a program
that runs anywhere, and calls: wheel_backend.py PREFIX_OF_THE_PROGRAM OUTPUT_FOLDER PLATFORM
"""

from __future__ import annotations

import base64
import hashlib
import os
import platform
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]

METADATA = """Metadata-Version: 2.1
Name: pspm
Version: {version}
Summary: A solver for physiologically structured population models
Requires-Python: >=3.9
Requires-Dist: pandas>=1.5
Description-Content-Type: text/markdown

"""


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(content)}\n"


def pack(prefix: Path, folder: Path, platform_tag: str) -> str:
    """`prefix` is where `cmake --install` has put the program."""
    program = prefix / "bin" / "pspm"
    version = subprocess.check_output([program, "--version"], text=True).split()[1]
    tag, info = f"py3-none-{platform_tag}", f"pspm-{version}.dist-info"
    paths = {f"pspm/{path.name}": path for path in (HERE / "pspm").iterdir() if path.is_file()}
    paths["pspm/bin/pspm"] = program
    paths.update({f"{info}/notices/{path.name}": path
                  for path in prefix.glob("share/doc/pspm/notices/*")})
    files = {name: paths[name].read_bytes() for name in sorted(paths)}
    files[f"{info}/METADATA"] = (METADATA.format(version=version).encode() +
                                 (ROOT / "docs" / "python.md").read_bytes())
    files[f"{info}/WHEEL"] = (f"Wheel-Version: 1.0\nGenerator: pspm\nRoot-Is-Purelib: false\n"
                              f"Tag: {tag}\n").encode()
    files[f"{info}/entry_points.txt"] = b"[console_scripts]\npspm = pspm.__main__:main\n"
    record = "".join(record_line(*file) for file in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    wheel = f"pspm-{version}-{tag}.whl"
    with zipfile.ZipFile(folder / wheel, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name == "pspm/bin/pspm" else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=4)
    return wheel


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    # pip's own settings would hide their modules from the tools that are written in Python.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as prefix:
        subprocess.run([ROOT / "dev", "install", prefix], check=True,
                       env={**environment, "PSPM_USE_ROOT": "no"})
        return pack(Path(prefix), Path(wheel_directory), f"linux_{platform.machine()}")


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    raise NotImplementedError("the source of pspm is its git repository")


UnsupportedOperation = NotImplementedError

if __name__ == "__main__":
    print(pack(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]))
