"""Redis access: the connection, the key names, the Lua scripts and the envelope of a record."""
