"""How large an upload may be. Each limit lies well above real use; `feedercast import` takes larger files."""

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
