"""The command `gamselbayes`."""
