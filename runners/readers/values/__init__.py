"""From a table's cells to each home's values, in the product's units."""
