"""The lines of a text file, whatever its encoding, line ends and compression."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ...core import InputError, Progress, TooLargeError

# Beyond these a file is refused, so that a wrong file, or a small archive of a huge one, is not read without end.
MOST_BYTES = 4_000_000_000
LONGEST_LINE = 100_000
# The characters read at a time. Larger blocks take more memory, and report progress less often.
_BLOCK = 1 << 20
# The bytes that the kind of file and its encoding are judged on.
_START_BYTES = 4096
_GZIP_SIGNATURE = b"\x1f\x8b"
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or give it its own extension, such as .xlsx",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Give it the extension .xls, or save it as .xlsx",
    b"SQLite format": "a database or GeoPackage. Add it as a layer; it needs no import",
    b"LASF": "a point cloud. Export its ground points as a layer or as text",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
}
# Padding, the marks of files that were joined end to end, and DOS's end of file.
_INVISIBLE = "\x00\ufeff\x1a"


class TextFile:
    """A text file, plain or gzipped, in the encoding that it declares, that is given, or that is detected.

    `label` names it in messages. Reading sets `is_encoding_guessed` if the file is not UTF-8 and does not say what
    it is. Only names depend on that.
    """

    def __init__(self, path: str, encoding: str = "") -> None:
        self._path = path
        self.label = f"'{Path(path).name}'"
        if not os.path.isfile(path):
            raise InputError(f"'{path}' is not a file. Check its name and path.")
        with self._opened() as (_, stream):
            start = stream.read(_START_BYTES)
        for signature, kind in _NOT_TEXT.items():
            if start.startswith(signature):
                raise InputError(f"{self.label} is not text, but {kind}.")
        marked = next((name for mark, name in _MARKS if start.startswith(mark)), "")
        self._encoding = marked or _checked(encoding) or _wide_encoding(start)
        self.is_encoding_guessed = False

    def lines(self, progress: Progress) -> Iterator[str]:
        """The file's lines, without their ends. It raises `TooLargeError` if the file or a line is beyond its limit."""
        with self._opened() as (raw, stream):
            size = os.path.getsize(self._path)
            rest = ""
            count = 0
            # With no known encoding, bytes that are not UTF-8 are kept for `_cleaned` to read again.
            errors = "strict" if self._encoding else "surrogateescape"
            text = io.TextIOWrapper(stream, self._encoding or "utf-8", errors)
            while block := text.read(_BLOCK):
                progress.advance(raw.tell() / size)
                self._require_size(stream.tell())
                lines = (rest + block).split("\n")
                self._require_short_lines(lines, count + 1)
                is_plain = block.isascii() and rest.isascii() and "\x00" not in block and "\x1a" not in block
                rest = lines.pop()
                count += len(lines)
                yield from lines if is_plain else map(self._cleaned, lines)
            yield self._cleaned(rest)

    def _cleaned(self, line: str) -> str:
        try:
            line.encode()
        except UnicodeEncodeError:
            # Line by line, because a file may be joined from parts in different encodings.
            line = line.encode(errors="surrogateescape").decode("cp1252", "backslashreplace")
            self.is_encoding_guessed = True
        return line.strip(_INVISIBLE)

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], Any]]:
        """The file, and its unpacked contents."""
        try:
            self._require_size(os.path.getsize(self._path))
            with open(self._path, "rb") as raw:
                is_gzipped = raw.peek(2).startswith(_GZIP_SIGNATURE)
                contents = gzip.GzipFile(fileobj=raw) if is_gzipped else raw
                yield raw, contents
        except UnicodeError:
            raise InputError(
                f"{self.label} is not valid {self._encoding} text. Check that it is whole, or correct ENCODING."
            ) from None
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{self.label} cannot be read: {error}. Check that it is whole and readable.") from None

    def _require_short_lines(self, lines: list[str], first_number: int) -> None:
        if max(map(len, lines)) > LONGEST_LINE:
            number = next(k for k, line in enumerate(lines, first_number) if len(line) > LONGEST_LINE)
            raise TooLargeError(
                f"Line {number:,} of {self.label} is longer than the limit of {LONGEST_LINE:,} characters. "
                "Check that the file is text, with one sample on each line."
            )

    def _require_size(self, size: int) -> None:
        if size > MOST_BYTES:
            raise TooLargeError(f"{self.label} holds more than the limit of {MOST_BYTES / 1e9:g} GB of text. Split it.")


def _checked(encoding: str) -> str:
    try:
        if encoding:
            "x".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"ENCODING '{encoding}' is unknown. Give one such as cp1251, or leave it empty.") from None
    return encoding


def _wide_encoding(start: bytes) -> str:
    """The kind of UTF-16 that a file with no mark is in, or ''. Digits then have a zero for every second byte."""
    half = len(start) / 2
    zeros_lead = start[0::2].count(0) > half / 2
    zeros_follow = start[1::2].count(0) > half / 2
    if zeros_lead == zeros_follow:
        return ""
    return "utf-16-be" if zeros_lead else "utf-16-le"
