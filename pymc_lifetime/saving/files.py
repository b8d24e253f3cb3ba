"""The netCDF file of a saved fit: written whole or not at all, and checked when it is read."""

from __future__ import annotations

import hashlib
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import FileFormatError

FORMAT = "pymc_lifetime"
FORMAT_VERSION = 6
#: The path under which a file holds the groups of a posterior's ArviZ object.
_ARVIZ = "/arviz/"

Arrays = dict[str, np.ndarray]


class StoredFile(NamedTuple):
    """What a file holds: a description in JSON, the arrays that it refers to, and ArviZ's groups."""

    version: int
    description: str
    arrays: Arrays
    groups: dict[str, xr.Dataset]


def write_file(path: Path, description: str, arrays: Arrays, groups: Mapping[str, xr.Dataset]) -> None:
    """Write a file. It is made in memory, since HDF5 can crash the process when its own write fails."""
    # netCDF needs a name for each axis, and arrays of different lengths cannot share one.
    variables = {
        name: ([f"{name}_{axis}" for axis in range(values.ndim)], values) for name, values in arrays.items()
    }
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "description": description,
        "checksum": checksum(description, arrays),
    }
    tree = {"/": xr.Dataset(variables, attrs=attrs)}
    tree |= {_ARVIZ + name: group for name, group in groups.items()}
    _replace_file(path, xr.DataTree.from_dict(tree).to_netcdf(engine="h5netcdf"))


def _replace_file(path: Path, content: memoryview) -> None:
    """Write to a temporary file and rename it, so that a failure leaves an old file whole."""
    target = Path(os.path.realpath(path.expanduser()))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r} to save into.")
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def read_file(path: Path) -> StoredFile:
    """The contents of a file, once its format mark, its version and its checksum have been checked."""
    path.open("rb").close()  # a missing or unreadable file raises its usual error
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, phony_dims="access") as tree:
            attrs = dict(tree.attrs)
            is_ours = attrs.get("format") == FORMAT
            groups = {node.path: node.to_dataset(inherit=False).load() for node in tree.subtree if is_ours}
    except Exception as error:  # HDF5 reports damage under many types
        raise damaged(path, str(error)) from error
    version = attrs.get("format_version")
    if not is_ours or not isinstance(version, int | np.integer):
        raise damaged(path, "it has no format mark.")
    if version > FORMAT_VERSION:
        raise FileFormatError(
            f"{str(path)!r} has format version {version}, which is newer than the "
            f"version {FORMAT_VERSION} that this release reads. Upgrade pymc_lifetime."
        )
    description = str(attrs.get("description"))
    arrays = {str(name): variable.to_numpy() for name, variable in groups["/"].data_vars.items()}
    if attrs.get("checksum") != checksum(description, arrays):
        raise damaged(path, "its checksum does not match.")
    of_arviz = {name.removeprefix(_ARVIZ): group for name, group in groups.items() if name.startswith(_ARVIZ)}
    return StoredFile(int(version), description, arrays, of_arviz)


def damaged(path: Path, reason: str) -> FileFormatError:
    """The error for a file that cannot be read as a fit."""
    return FileFormatError(
        f"{str(path)!r} is not a fit saved by pymc_lifetime, or it is truncated or damaged: {reason}"
    )


def checksum(text: str, arrays: Arrays) -> str:
    """The SHA-256 of a description and its arrays. A NaN counts as -1, since its bits can differ.

    It covers the arrays' values, in the order of their names. ArviZ's groups are not covered.
    """
    digest = hashlib.sha256(text.encode())
    for name in sorted(arrays):
        values = arrays[name].astype("<f8")
        digest.update(np.where(np.isnan(values), -1.0, values).astype("<f8").tobytes())
    return digest.hexdigest()
