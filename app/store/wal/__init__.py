"""The formats of a stream's write-ahead log: a snapshot, the entries since, and shared segments."""
