"""Cell models. Each is a module here with a `MODEL`, so adding a model is adding one file."""

import pkgutil
from importlib import import_module

from solver.errors import InputError
from solver.models.base import CellModel, Quantity, Ranges

__all__ = ["MODELS", "CellModel", "Quantity", "Ranges", "get_model"]

_modules = [import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
MODELS: dict[str, CellModel] = {m.MODEL.name: m.MODEL for m in _modules if hasattr(m, "MODEL")}


def get_model(name: str) -> CellModel:
    """The cell model of that name."""
    if name not in MODELS:
        raise InputError(f"There is no cell model {name!r}. The models are {', '.join(MODELS)}.")
    return MODELS[name]
