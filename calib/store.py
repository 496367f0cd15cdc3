"""posterior.nc: netCDF groups that ArviZ opens, with a format version. Nothing is pickled."""

import json
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any

import xarray as xr

from calib._version import __version__
from calib.errors import InputError
from calib.files import note_input
from calib.folders.lock import recover
from calib.folders.origin import Origin
from calib.folders.record import MAIN
from calib.folders.writing import held, staged

FORMAT = 3
FILE_NAME = "posterior.nc"


def versions() -> dict[str, str]:
    """The software that a result depends on."""
    packages = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "xarray")
    own = {"calib": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in packages}


def write_groups(
    path: Path, kind: str, meta: Mapping[str, Any], groups: Iterable[tuple[str, xr.Dataset]]
) -> None:
    """Write groups one at a time. A name may come again, to add variables to that group."""
    import h5netcdf

    # HDF5 crashes the process if the disk fills under it, so the file is made in memory.
    content = BytesIO()
    with h5netcdf.File(content, "w") as file:
        file.attrs.update(calib_format=FORMAT, calib_kind=kind, calib=json.dumps(meta))
        for name, data in groups:
            # Checksums turn a damaged file into an error rather than a wrong number.
            encoding = {v: {"fletcher32": True} for v in data.data_vars if data[v].ndim}
            data.dump_to_store(xr.backends.H5NetCDFStore(file, name, "a"), encoding=encoding)
    path.write_bytes(content.getvalue())


@contextmanager
def saving(file: Path, origin: Origin, posterior: xr.Dataset) -> Iterator[Path]:
    """Where to write a result that is saved alone. Other draws' tables do not stay beside it."""
    with held(file.parent):
        job = ""
        if file.name == FILE_NAME and not _has_draws(file, posterior):
            job = MAIN
        with staged(file.parent, origin, job) as scratch:
            yield scratch / file.name


def _has_draws(file: Path, posterior: xr.Dataset) -> bool:
    with suppress(OSError, ValueError, KeyError):
        return xr.load_dataset(file, engine="h5netcdf", group="posterior").equals(posterior)
    return False


def locate(path: str | Path) -> Path:
    """The file that an output folder or a file name stands for."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    recover(file.parent)
    if not file.is_file():
        remedy = "Give the output folder of `calib run` or `calib fit`, or its posterior.nc."
        raise InputError("There is no saved fit here.", str(file), remedy)
    return file


def read_groups(
    path: str | Path, kind: str | None, names: Iterable[str]
) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """The metadata, with its ``kind``, and the named groups. ``kind=None`` accepts any."""
    import h5netcdf

    file = locate(path)
    note_input(file)
    try:
        # It is opened once, so that all groups are of one fit even if another takes its place.
        with h5netcdf.File(file, "r", phony_dims="access", decode_vlen_strings=True) as root:
            attrs = dict(root.attrs)
            _check(attrs, kind, str(file))
            stores = {name: xr.backends.H5NetCDFStore(root, name, "r") for name in names}
            groups = {name: xr.open_dataset(each).load() for name, each in stores.items()}
        for group in groups.values():
            group.set_close(None)
        meta = json.loads(attrs["calib"]) | {"kind": attrs["calib_kind"]}
        return _migrated(meta, int(attrs["calib_format"])), groups
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise damaged(file) from error


def damaged(file: Path) -> InputError:
    """The error for a file that cannot be read."""
    return InputError(
        "This file is cut short, damaged, or not a saved fit.",
        str(file),
        "Copy it again from its source, or repeat the fit.",
    )


def _migrated(meta: dict[str, Any], format: int) -> dict[str, Any]:
    # Format 2 added the refits that judge an answer. Those of an older fit are made on demand.
    # Format 3 added the model's description, which ``inference/fit_file.py`` makes for the others.
    return meta | {"refits": {}, "densities": {}} if format < 2 else meta


def _check(attrs: Mapping[str, Any], kind: str | None, place: str) -> None:
    if "calib_format" not in attrs:
        raise InputError("This file was not written by calib.", place, "Give a fit's posterior.nc.")
    if int(attrs["calib_format"]) > FORMAT:
        raise InputError(
            f"This fit has format {attrs['calib_format']}, and calib {__version__} reads up to "
            f"{FORMAT}.",
            place,
            "Upgrade calib to open it.",
        )
    if kind not in (None, attrs["calib_kind"]):
        raise InputError(
            f"This is a saved {attrs['calib_kind']} result, not a {kind} one.",
            place,
            "Give the folder that the matching command wrote.",
        )
