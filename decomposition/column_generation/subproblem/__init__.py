"""One price group's own bilevel problem: good columns, and proved bounds."""
