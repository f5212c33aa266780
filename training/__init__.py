"""Makes the weights of `auto`: examples, fitting and checks. `python -m training --help`."""
