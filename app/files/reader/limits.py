"""How much input the reader takes."""

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 250_000_000  # an xlsx is a zip archive
MAX_PACKING_RATIO = 100  # a real workbook unpacks to 5 to 20 times its size
MAX_STYLE_BYTES = 25_000_000  # also of any other part that holds no cells
MAX_STYLE_TAGS = 1_000_000  # Excel keeps at most 65,490 styles
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
HEADER_SEARCH_ROWS = 50
