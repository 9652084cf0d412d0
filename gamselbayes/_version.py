"""The release's number. The build reads it from here, and so does the package's metadata."""

__version__ = "0.3.0"
