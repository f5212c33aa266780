"""All that is stored besides the streams themselves, a module for each kind."""
