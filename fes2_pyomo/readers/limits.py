"""How large a file may be."""

from ..errors import InputError
from ..support.memory import check_memory

MAX_FILE_BYTES = 1_000_000_000  # bytes, unpacked
MAX_BINARY_BYTES = 200_000_000  # bytes: their libraries load a file whole
BYTES_FOR_A_ROW = 160  # of memory, to read it and to find its step
_ADVICE = "Export fewer rows or columns, as text."


def check_size(size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise InputError(f"The {kind} is larger than the limit of {limit // 10**6:,} MB. {_ADVICE}")


def check_rows(count: float) -> None:
    check_memory(count * BYTES_FOR_A_ROW, f"A file of about {count / 1e6:.2g} million rows", _ADVICE)
