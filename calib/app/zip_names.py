"""The names of a zip file's members, as the system that made it showed them."""

import struct
import unicodedata
import zlib
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import PurePosixPath
from zipfile import ZipFile, ZipInfo

from calib.app.confinement import named_paths
from calib.errors import InputError
from calib.study.loading.study_file import parse_toml

# From PKWARE's APPNOTE: the flag for a name in UTF-8, and the extra field that may hold one.
_UTF8_FLAG, _UNICODE_PATH = 0x800, 0x7075
# macOS writes UTF-8 without the flag, and Windows the code page of its language.
_ENCODINGS = (
    *("utf-8", "cp850", "gb18030", "cp437", "cp932", "cp949", "cp950", "cp852", "cp866", "cp857"),
    *("cp737", "cp775", "cp862", "cp720", "cp874", "cp1258", "cp1252", "cp1250", "cp1251"),
)


def members(archive: ZipFile) -> dict[PurePosixPath, ZipInfo]:
    """Each file by its path, without those that macOS adds.

    A zip file need not say how its names are encoded, so the study files in it decide.
    """
    parts = [part for part in archive.infolist() if not part.is_dir()]
    parts = [p for p in parts if not any(map(_is_from_finder, _path(p.filename).parts))]
    spellings = {_key(name): name for name in _mentioned(archive, parts)}
    choices = []
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            choices.append([_path(_name(part, encoding)) for part in parts])
    paths = max(choices, key=lambda paths: _likelihood(paths, spellings))
    # Windows and macOS find a file whatever its case, and however its accents are composed.
    respelled = [PurePosixPath(*(spellings.get(_key(n), n) for n in path.parts)) for path in paths]
    if len(set(respelled)) == len(set(paths)):
        paths = respelled
    return dict(zip(paths, parts, strict=True))


def _is_from_finder(name: str) -> bool:
    return name == "__MACOSX" or name.startswith("._")


def _path(name: str) -> PurePosixPath:
    return PurePosixPath(unicodedata.normalize("NFC", name).replace("\\", "/"))


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _mentioned(archive: ZipFile, parts: Iterable[ZipInfo]) -> list[str]:
    """The names of the folders and files that the archive's study files read."""
    names: list[str] = []
    small = [p for p in parts if p.filename.lower().endswith(".toml") and p.file_size < 1_000_000]
    for part in small[:20]:
        with suppress(InputError):
            for _, text in named_paths(parse_toml(archive.read(part), part.filename)):
                names += PurePosixPath(text).parts
    return names


def _name(part: ZipInfo, encoding: str) -> str:
    if part.flag_bits & _UTF8_FLAG:
        return part.orig_filename
    # zipfile has read the bytes as code page 437.
    written, extra = part.orig_filename.encode("cp437"), part.extra
    while len(extra) >= 4:
        field, size = struct.unpack("<HH", extra[:4])
        if field == _UNICODE_PATH and extra[5:9] == struct.pack("<L", zlib.crc32(written)):
            return extra[9 : 4 + size].decode(errors="replace")
        extra = extra[4 + size :]
    return written.decode(encoding)


def _likelihood(paths: Iterable[PurePosixPath], mentioned: Collection[str]) -> tuple[int, bool]:
    """How many of the names the study files use, and whether all of them read as words."""
    names = {name for path in paths for name in path.parts}
    # The wrong code page gives the characters that draw boxes.
    garbled = any("\u2500" <= character <= "\u25a0" for name in names for character in name)
    return sum(_key(name) in mentioned for name in names), not garbled
