"""The dashboard: one page of plain ES modules that talks to the public REST API."""

from app.dashboard.routes import install

__all__ = ["install"]
