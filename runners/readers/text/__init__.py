"""From bytes to numbered rows of text, whatever the format and the encoding."""
