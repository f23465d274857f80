"""The largest input that is accepted. Anything past these is refused before it is built."""

FILE_BYTES = 512 * 2**20  # after decompression
SENSORS = 20_000  # addresses on the air are two bytes
ACCESS_POINTS = 1_000
LINKS = 2_000_000
DIMENSION = 24
TABLE_ROWS = 20_000_000
LINE_CHARACTERS = 2**24
READINGS = 50_000_000  # times by sensors, gaps included
