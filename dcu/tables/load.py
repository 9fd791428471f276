"""The I-V curves in files, folders and zips."""

import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from dcu.core.errors import DcuError
from dcu.tables.curves import from_records, from_sheets
from dcu.tables.exports import from_points, from_scan, is_scan
from dcu.tables.file_curve import FileCurve
from dcu.tables.formats import MAX_BYTES, TOO_LONG, is_workbook, open_file
from dcu.tables.nested import nested_records
from dcu.tables.options import ReadOptions

_AS_FOUND = ReadOptions()
# What file managers and office programs leave in a folder.
_LITTER = re.compile(r"\..*|~\$.*|__MACOSX|thumbs\.db|desktop\.ini", re.IGNORECASE)
# A small zip can unpack to more than memory holds.
_MAX_UNZIPPED = 1_000_000_000


@dataclass(frozen=True)
class Read:
    curves: list[FileCurve]
    skipped: list[str]
    """A sentence for each file that gave no curve, with its name and the reason."""


@dataclass(frozen=True)
class _Source:
    path: Path
    name: str
    data: bytes | None = None
    """Of a zip's member, whose path leads nowhere."""


def read_files(paths: Iterable[Path], options: ReadOptions = _AS_FOUND) -> Read:
    """Read the curves in files, folders and zips. One bad file does not stop the rest.

    Raises DcuError, with the first file's reason, if there is no curve at all.
    """
    curves: list[FileCurve] = []
    reasons: list[str] = []
    given: list[Path] = []
    for path, source in ((p, each) for p in map(Path, paths) for each in _sources(p)):
        try:
            if isinstance(source, DcuError):
                raise source
            curves += _read(source, options)
            given += [path] * (len(curves) - len(given))
        except DcuError as error:
            reasons.append(str(error))
    if reasons and not curves:
        others = f" None of the {len(reasons)} files has a curve." if len(reasons) > 1 else ""
        raise DcuError(reasons[0] + others)
    return Read(_told_apart(curves, given), [f"Skipped {reason}" for reason in reasons])


def _told_apart(curves: list[FileCurve], given: list[Path]) -> list[FileCurve]:
    """A name that was found at several of the `given` paths gets its folder in front."""
    counts = Counter(name for name, _ in {(c.name, p) for c, p in zip(curves, given, strict=True)})
    return [
        replace(curve, name=f"{(path if path.is_dir() else path.parent).as_posix()}/{curve.name}")
        if counts[curve.name] > 1
        else curve
        for curve, path in zip(curves, given, strict=True)
    ]


def read_curves(path: Path, options: ReadOptions = _AS_FOUND) -> list[FileCurve]:
    """Read one file's I-V curves, at least one, in V and A with generated current positive.

    Parameters
    ----------
    path : Path
        A table as text, a workbook, Parquet or JSON, or one of our own exports.
    options : ReadOptions
        What the file does not say. A DcuError names the option to give, if one would help.
    """
    return _read(_Source(path, path.name), options)


def _read(source: _Source, options: ReadOptions) -> list[FileCurve]:
    path = source.path
    with open_file(path, options, "points", source.data, nested=True) as content:
        if isinstance(content, list):
            curves = [curve for sheet in content for curve in from_points(sheet, path)]
            curves = curves or from_sheets(content, path, options)
        elif is_scan(content) or not (records := nested_records(content)):
            curves = from_scan(content, path)
        else:
            curves = from_records(records, path, options)
    # Files in different folders often have the same name.
    return [
        replace(curve, file=source.name, name=source.name + curve.name.removeprefix(path.name))
        for curve in curves
    ]


def _sources(path: Path) -> Iterator[_Source | DcuError]:
    if not os.path.isdir(path):  # noqa: PTH112  Path.is_dir raises on a name that is too long.
        yield from _unzipped(path, path.name)
        return
    errors: list[OSError] = []
    files = []
    for folder, folders, names in os.walk(path, onerror=errors.append):
        folders[:] = [name for name in folders if not _LITTER.fullmatch(name)]
        files += [Path(folder, name) for name in names if not _LITTER.fullmatch(name)]
    for error in errors:
        yield DcuError(f"{error.filename}: it cannot be read ({error.strerror}). Check the path.")
    if not files and not errors:
        yield DcuError(f"{path}: the folder has no files. Check the path.")
    for file in sorted(files, key=lambda file: _natural(file.parts)):
        if file.is_fifo() or file.is_socket():
            yield DcuError(f"{file}: it is no ordinary file.")
        else:
            yield from _unzipped(file, file.relative_to(path).as_posix())


def _unzipped(path: Path, name: str) -> Iterator[_Source | DcuError]:
    """A zip's members, or else the file itself."""
    try:
        # A pipe can be read only once.
        archive = zipfile.ZipFile(path) if path.is_file() else None
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        archive = None
    if archive is None:
        yield _Source(path, name)
        return
    with archive:
        if is_workbook(archive):
            yield _Source(path, name)
        else:
            yield from _members(archive, path, name)


def _members(archive: zipfile.ZipFile, path: Path, name: str) -> Iterator[_Source | DcuError]:
    members = [
        (parts, member)
        for member in archive.infolist()
        if (parts := PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts)
        and not (member.is_dir() or any(map(_LITTER.fullmatch, parts)))
    ]
    if not members:
        yield DcuError(f"{path}: the zip has no files. Pack it again.")
    elif sum(min(member.file_size, MAX_BYTES) for _, member in members) > _MAX_UNZIPPED:
        yield DcuError(f"{path}: it unpacks to over {_MAX_UNZIPPED // 10**9} GB. Split it.")
        return
    for parts, member in sorted(members, key=lambda each: _natural(each[0])):
        inner = path.joinpath(*parts)
        if member.file_size > MAX_BYTES:
            yield DcuError(f"{inner}: {TOO_LONG}")
            continue
        try:
            with archive.open(member) as file:
                data = file.read(MAX_BYTES)
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
            yield DcuError(f"{inner}: it is damaged, or has a password. Unpack the zip yourself.")
        else:
            yield _Source(inner, "/".join((name, *parts)), data)


def _natural(parts: Iterable[str]) -> list[list[str | int]]:
    """Puts string 2 before string 10."""
    pieces = (re.split(r"(\d{1,18})", part.casefold()) for part in parts)
    return [[int(x) if k % 2 else x for k, x in enumerate(each)] for each in pieces]
