"""The only loops over fits: the choice of bases, pairs and series from pilot fits."""
