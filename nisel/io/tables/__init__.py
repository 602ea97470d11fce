"""The one table reader, and the usual meanings of columns."""
