"""Which columns say when each row was taken, and those times in UTC."""
