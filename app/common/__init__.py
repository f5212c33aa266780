"""What every layer uses: errors, limits on input, and durations and text as users write them."""
