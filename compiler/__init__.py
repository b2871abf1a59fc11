"""The back end: from a checked model to a file or a verified result."""
