"""Libraries of simulated patterns: the file, its builder, its clusters and its emulator."""

from database.patterns.library import Library
from database.patterns.reading import library_info, open_library, shipped_names

__all__ = ["Library", "library_info", "open_library", "shipped_names"]
