"""The service's computing: durable runs, and the child processes that do all heavy work."""
