"""The three inversions: arrays in, arrays out."""
