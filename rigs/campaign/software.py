"""What software gives the numbers, so that results of different ones are never mixed."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from rigs.worker import HOME

_PACKAGES = ("analysis", "calibration", "daq", "rigs", "thermorig")
_LIBRARIES = ("thermorig", "CoolProp", "fluids", "ht", "numpy", "pandas", "pint", "pyarrow", "scipy")


@cache
def software() -> dict[str, str]:
    """The source is hashed too, since an install from git keeps one version number through many changes."""
    digest = hashlib.sha256()
    files = [path for name in _PACKAGES for path in (HOME / name).rglob("*") if path.suffix in (".py", ".j2", ".css")]
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {name: version(name) for name in _LIBRARIES} | {"thermorig's source": digest.hexdigest()[:12]}


def differences(ours: dict[str, str], theirs: dict[str, str]) -> str:
    return "; ".join(
        f"{name} is {theirs.get(name)} there and {x} here" for name, x in ours.items() if theirs.get(name) != x
    )
