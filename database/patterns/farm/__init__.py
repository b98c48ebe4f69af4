"""Shares independent computations among MPI ranks or local processes, through one dispatcher."""

from database.patterns.farm.crew import Crew, Work, WorkerError
from database.patterns.farm.dispatch import share
from database.patterns.farm.processes import LocalCrew
from database.patterns.farm.ranks import join_crew

__all__ = ["Crew", "LocalCrew", "Work", "WorkerError", "join_crew", "share"]
