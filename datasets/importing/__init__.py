"""Users' files to pools. Data flows through unpack, grids, tables, records, and convert or targets."""

from .convert import import_data

__all__ = ["import_data"]
