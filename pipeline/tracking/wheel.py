"""Pack the running drivecast as a wheel. Once installed it has no project for a build tool to build."""

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

from .database import without_password

# An editable install keeps each in a folder of its own.
PACKAGES = (
    "drivecast",
    *(f"drivecast.{name}" for name in ("configs", "features", "pipeline", "reliability")),
)
WHEEL = "Wheel-Version: 1.0\nGenerator: drivecast\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


@cache
def own_wheel() -> tuple[str, bytes]:
    """The wheel's file name and its content."""
    installed = distribution("drivecast")
    stem = f"drivecast-{installed.version}"
    described = {
        "METADATA": installed.read_text("METADATA") or installed.read_text("PKG-INFO"),
        "entry_points.txt": installed.read_text("entry_points.txt"),
        "WHEEL": WHEEL,
    }
    files = dict(_package_files())
    files |= {f"{stem}.dist-info/{name}": text.encode() for name, text in described.items() if text}
    record = f"{stem}.dist-info/RECORD"
    lines = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in files.items()]
    files[record] = "".join([*lines, f"{record},,\n"]).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return f"{stem}-py3-none-any.whl", packed.getvalue()


def _package_files() -> Iterator[tuple[str, bytes]]:
    for package in PACKAGES:
        root = Path(import_module(package).__path__[0])
        for path in sorted(root.rglob("*")):
            parts = path.relative_to(root).parts
            if path.is_file() and not any(part.startswith(".") or part == "__pycache__" for part in parts):
                content = path.read_bytes()
                if not (path.suffix in (".yaml", ".yml") and _has_password(content)):
                    yield "/".join([*package.split("."), *parts]), content


def _has_password(config: bytes) -> bool:
    """Whether a config holds an address with a password. In a clone, people keep their own beside ours."""
    return any(without_password(word) != word for word in config.decode(errors="replace").split())


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
