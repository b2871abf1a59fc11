"""How wide text is on a screen."""

import unicodedata


def text_width(text: str) -> int:
    """Columns in a terminal: two for an East Asian character, none for a combining one."""
    if text.isascii():
        return len(text)
    visible = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in visible)
