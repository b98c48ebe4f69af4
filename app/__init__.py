"""What people and programs talk to: the command line, the REST service and the dashboard."""
