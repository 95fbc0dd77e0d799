"""How large an upload may be. Each limit lies well above real use; `feedercast import` takes larger files."""

from app.core.errors import TooLargeError

MAX_BODY_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_JSON_BYTES = 64 * 2**20  # parsed, JSON takes many times its size
MAX_XML_ELEMENTS = 10_000_000
MAX_ARCHIVE_MEMBERS = 1_000
MAX_ROWS = 12_000_000
MAX_COLUMNS = 10_000
MAX_CELLS = 60_000_000
MAX_SERIES = 20_000
MAX_SPAN_YEARS = 50
MAX_NESTING = 32

# A table is laid out whole, so its cost follows its content only if these limit what a file leaves unwritten.
_FREE_CELLS, _CELLS_PER_WRITTEN = 1_000_000, 20
_FREE_TEXT_BYTES, _TEXT_BYTES_PER_CELL = 16 * 2**20, 256


def cells_allowed(written: int) -> int:
    """How large a table may be, empty cells included, if its file writes so many of them."""
    return min(_FREE_CELLS + _CELLS_PER_WRITTEN * written, MAX_CELLS)


def check_text(text_bytes: int, cells: int) -> None:
    """For formats that store a text once, however many cells hold it."""
    if text_bytes > _FREE_TEXT_BYTES + _TEXT_BYTES_PER_CELL * cells:
        raise TooLargeError(f"The file repeats long texts, {text_bytes >> 20:,} MB in all. Leave out their column.")
