"""Opens a text file in the encoding that it shows."""

import codecs
import gzip
import io
from pathlib import Path

from ..errors import InputError

GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def open_text(path: Path, compressed: bool, encoding: str | None) -> io.TextIOWrapper:
    """With any kind of line end. Only headings and words depend on the code page, and digits never do."""
    stream = gzip.open(path) if compressed else path.open("rb")  # noqa: SIM115 (the wrapper closes it)
    try:
        encoding = encoding or _encoding_of(stream.read(1 << 18))
        stream.seek(0)
        return io.TextIOWrapper(stream, encoding, errors="replace")
    except BaseException as error:
        stream.close()
        if isinstance(error, LookupError):
            raise InputError(f"--encoding {encoding!r} is not a text encoding. Try utf-8 or cp1252.") from None
        raise


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if start[:400].rstrip(b"\0").count(0) > 4:
        raise InputError("This is not text, nor a binary format that we read. Export the test as CSV, text or Excel.")
    if "电压".encode("gb18030") in start:
        return "gb18030"
    # A stray byte doesn't outweigh the characters that are valid UTF-8.
    text = start.decode(errors="replace")
    invalid, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", errors="ignore"))
    return "utf-8" if 2 * invalid <= foreign or "\ufffd".encode() in start else "cp1252"
