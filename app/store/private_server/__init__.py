"""Running a Redis of the service's own, when it is given none."""
