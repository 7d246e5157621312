"""How large a file may be."""

from ..errors import InputError

MAX_FILE_BYTES = 1_000_000_000  # bytes, unpacked
MAX_BINARY_BYTES = 200_000_000  # bytes: their libraries load a file whole


def check_size(size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise InputError(
            f"The {kind} is larger than the limit of {limit // 10**6:,} MB. Export fewer rows or columns, as text."
        )
