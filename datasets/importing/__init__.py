"""Users' files to pools: unpack, grids, tables, records, convert, in the order that data flows."""

from .convert import import_data

__all__ = ["import_data"]
