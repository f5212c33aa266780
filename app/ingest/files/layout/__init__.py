"""Where the tables, headers and data of a grid are, and which rows belong to which series."""
