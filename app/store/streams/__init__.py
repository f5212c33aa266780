"""Reading and changing stored streams, in optimistic transactions on cached working copies."""
