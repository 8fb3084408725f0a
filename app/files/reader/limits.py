"""How much input the reader takes."""

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000  # an xlsx is a zip archive
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
HEADER_SEARCH_ROWS = 50
