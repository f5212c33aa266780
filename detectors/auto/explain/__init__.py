"""Stage 5: a change's type, start, figures and sentence."""
