"""The schemes, one family a module."""
