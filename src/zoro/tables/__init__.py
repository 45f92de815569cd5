"""Reading tables as people and spreadsheets save them."""

from zoro.tables.cells import is_missing
from zoro.tables.headings import Header, find_header, fold, spellings
from zoro.tables.reading import read_table
from zoro.tables.table import Limit, Row, Table
from zoro.tables.text import choose_encoding, decode, parse_table

__all__ = [
    "Header",
    "Limit",
    "Row",
    "Table",
    "choose_encoding",
    "decode",
    "find_header",
    "fold",
    "is_missing",
    "parse_table",
    "read_table",
    "spellings",
]
