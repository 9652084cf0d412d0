"""The rows of a fit: typed columns in their roles, checked and weighted."""
