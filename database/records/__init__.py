"""The service's records: samples, runs, batches, registered libraries and calibrations, keys."""
