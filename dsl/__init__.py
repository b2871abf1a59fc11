"""The front end: from text and data to a checked model."""
