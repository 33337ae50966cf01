"""From rows to a table: the separator or sheet, the header, and the rows that are wanted."""
