"""Getting text out of users' files, within the stated limits."""

import codecs
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from .._core import MAX_FILE_BYTES

#: What a damaged, encrypted or oddly packed member of a zip archive raises.
UNZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, RuntimeError, EOFError)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(size: int, name: object, state: str = "") -> None:
    """Refuse a file past the limit, before it is read."""
    if size > MAX_FILE_BYTES:
        raise ValueError(f"{name} is {size:,} bytes{state}; the limit is {MAX_FILE_BYTES:,}.")


def open_archive(path: Path) -> zipfile.ZipFile:
    """Open a zip archive, or say that it is damaged."""
    try:
        return zipfile.ZipFile(path)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is not a sound zip archive: {error}.") from None


@dataclass(frozen=True)
class Source:
    """A file, or a ``member`` of the zip archive at ``path``."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    def read_bytes(self) -> bytes:
        """Return the content. Archives are read in memory, and nothing is unpacked to disk."""
        if self.member is None:
            check_size(self.path.stat().st_size, self)
            return self.path.read_bytes()
        with open_archive(self.path) as archive:
            check_size(archive.getinfo(self.member).file_size, self, " unzipped")
            try:
                with archive.open(self.member) as stream:
                    return stream.read(MAX_FILE_BYTES)
            except UNZIP_ERRORS as error:
                raise ValueError(f"{self} cannot be unzipped: {error}.") from None

    def read_text(self, encoding: str | None = None) -> str:
        """Return the content as text with plain line ends."""
        content = self.read_bytes()
        try:
            text = _decode(content, encoding)
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"{self} cannot be decoded: {error}.") from None
        if "\0" in text:
            raise ValueError(f"{self} is not a text file. Save it as CSV or as a workbook.")
        return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(content: bytes, encoding: str | None) -> str:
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
