"""Sources: queries that the service runs on a Prometheus, whose results it watches."""
