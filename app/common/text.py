"""Users' text, where a line break or a control character would be taken for our own."""


def one_line(text: str) -> str:
    """With a space for each character that is not printable."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)
