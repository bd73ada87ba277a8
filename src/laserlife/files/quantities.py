"""The former place of `column_quantity.quantity_of`."""

from laserlife.files.column_quantity import quantity_of

__all__ = ["quantity_of"]
