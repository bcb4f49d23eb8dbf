"""The sizes beyond which data are refused before any memory is spent on them."""

MAX_FILE_BYTES = 8 * 10**9
MAX_WORKBOOK_BYTES = 10**9  # once unpacked
MAX_SHEET_CELLS = 50_000_000  # in the rectangle from A1 to the farthest filled cell
MAX_PANEL_CELLS = 500_000_000  # 20 years of days, 1,000 names and 10 tenors are 52 million
MAX_MATURITY = 100.0  # years
FIRST_YEAR, LAST_YEAR = 1700, 2200
