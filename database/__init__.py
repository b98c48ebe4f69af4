"""What is kept: pattern libraries and the service's records."""
