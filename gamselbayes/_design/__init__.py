"""From a table to the design: columns, checks, standardisation and bases."""
