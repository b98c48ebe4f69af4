"""A library's emulator: a network that gives the pattern of any cell within the ranges."""

from database.patterns.emulator.emulator import SOFTENING, Emulator
from database.patterns.emulator.margin import margin_cell, margin_size
from database.patterns.emulator.training import train

__all__ = ["SOFTENING", "Emulator", "margin_cell", "margin_size", "train"]
