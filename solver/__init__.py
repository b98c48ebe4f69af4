"""Light scattering by single particles. Knows nothing of files, HTTP or SQL."""
