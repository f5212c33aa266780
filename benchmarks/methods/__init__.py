"""Each detector and analysis other than `auto`, on generated series. Run a module with -m."""
