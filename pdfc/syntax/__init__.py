"""The source and density languages: types, terms, tables, parsing and printing."""
