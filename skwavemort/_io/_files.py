"""Getting the bytes and the text out of users' files, within the stated limits."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from .._core import MAX_FILE_BYTES
from ..exceptions import FormatError, LimitError, Place, Remedy

#: What a damaged, encrypted or oddly packed member of a zip archive raises.
UNZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, RuntimeError, EOFError)

_ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[tuple[bytes, ...], Callable[[io.BytesIO], io.BufferedIOBase]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
# An archive that holds one of these is an xlsx, an xlsb or an ods.
_OF_A_WORKBOOK = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(size: int, place: Place, state: str = "") -> None:
    """Refuse a file past the limit, before it is read."""
    if size > MAX_FILE_BYTES:
        raise LimitError(f"it is {size:,} bytes{state}; the limit is {MAX_FILE_BYTES:,}.", place)


def open_archive(file: Path | io.BytesIO, place: Place) -> zipfile.ZipFile:
    """Open a zip archive, or say that it is damaged."""
    try:
        return zipfile.ZipFile(file)
    except zipfile.BadZipFile as error:
        raise FormatError(f"it is not a sound zip archive: {error}.", place) from None


def read_member(archive: zipfile.ZipFile, name: str, place: Place) -> bytes:
    """Return one member of an archive. It is read in memory, and nothing is unpacked to disk."""
    size = archive.getinfo(name).file_size
    check_size(size, place, " unzipped")
    try:
        with archive.open(name) as stream:
            return stream.read(size + 1)
    except UNZIP_ERRORS as error:
        raise FormatError(f"it cannot be unzipped: {error}.", place) from None


@dataclass(frozen=True, eq=False)
class Content:
    """The bytes of one file, which may have been packed in another."""

    data: bytes
    place: Place
    #: The file's name without its folder and its endings.
    stem: str

    def text(self, encoding: str | None = None) -> str:
        """Return the content as text with plain line ends."""
        try:
            text = _decode(self.data, encoding)
        except (UnicodeError, LookupError) as error:
            raise FormatError(f"it cannot be decoded: {error}.", self.place) from None
        if "\0" in text:
            remedy = Remedy("Save it as CSV or as a workbook.")
            raise FormatError("it is not a text file.", self.place, remedy)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text.lstrip("\ufeff").rstrip("\x1a")


@dataclass(frozen=True)
class Source:
    """A file, or a ``member`` of the zip archive at ``path``."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    def content(self) -> Content:
        """Return the bytes, as they are."""
        place = Place(str(self))
        if self.member is None:
            check_size(self.path.stat().st_size, place)
            return Content(self.path.read_bytes(), place, self.path.stem)
        with open_archive(self.path, Place(str(self.path))) as archive:
            data = read_member(archive, self.member, place)
        return Content(data, place, PurePosixPath(self.member).stem)


def _decompressed(content: Content) -> Content:
    """Return what a file in gzip, bzip2 or xz holds, and any other file as it is."""
    for signatures, opener in _COMPRESSIONS.items():
        if not content.data.startswith(signatures):
            continue
        try:
            with opener(io.BytesIO(content.data)) as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
        except UNZIP_ERRORS as error:
            raise FormatError(f"it cannot be unzipped: {error}.", content.place) from None
        check_size(len(data), content.place, " or more unzipped")
        return Content(data, content.place, PurePosixPath(content.stem).stem)
    return content


def _is_data_file(member: zipfile.ZipInfo) -> bool:
    """Say whether a member is the user's, and no folder or file that a system added."""
    parts = PurePosixPath(member.filename).parts
    return not member.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in parts)


def unpack(path: Path) -> list[Content]:
    """Return a file's content, or that of each member if it is a zip archive of files.

    The name of a member is the ``sheet`` of its place.
    """
    if not path.is_file():
        raise FileNotFoundError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    content = _decompressed(Source(path).content())
    if not content.data.startswith(_ZIP):
        return [content]
    with open_archive(io.BytesIO(content.data), content.place) as archive:
        if _OF_A_WORKBOOK & set(archive.namelist()):
            return [content]
        members = list(filter(_is_data_file, archive.infolist()))
        if not members:
            raise FormatError("the archive is empty.", content.place)
        check_size(sum(member.file_size for member in members), content.place, " unzipped")
        contents = []
        for member in members:
            place = Place(str(path), member.filename)
            data = read_member(archive, member.filename, place)
            contents.append(Content(data, place, PurePosixPath(member.filename).stem))
    return contents


def _decode(content: bytes, encoding: str | None) -> str:
    """Decode bytes as the caller says, or as their mark or their zeros show, or else as UTF-8."""
    if encoding is not None:
        return content.decode(encoding)
    for mark, name in _MARKS:
        if content.startswith(mark):
            return content.decode(name)
    head = content[:2000]
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return content.decode(name)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Digits and separators are the same in every legacy code page; only names can differ.
        return content.decode("cp1252", errors="replace")
