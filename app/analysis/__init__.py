"""The analyses of a whole series, as the routes and the commands both give them. Pure."""
