"""Fits in netCDF files. docs/saving.md describes the format.

A file holds numbers and one JSON text, and nothing in it is ever executed. Whatever changes the
layout raises FORMAT_VERSION, and must go on reading every earlier version.
"""

from .files import FORMAT, FORMAT_VERSION
from .files import checksum as _checksum
from .fits import AverageContents, Contents, OwnByMember, read, write

__all__ = [
    "FORMAT",
    "FORMAT_VERSION",
    "AverageContents",
    "Contents",
    "OwnByMember",
    "_checksum",
    "read",
    "write",
]
