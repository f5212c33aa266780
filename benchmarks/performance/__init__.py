"""What the service costs, beside Prometheus, river and a route that does nothing."""
