"""Showing results: as text, as HTML, as pictures and as files for other tools.

`views` converts each kind of result into a `document.Document`. `terminal`, `notebook` and `page`
lay a document out, and add no text about the result. A trace or some merges stand in it as an
`exhibits.Exhibit`, from which each picture and each format in `formats` is made.

A new kind of result needs only a function in `views`. The text of a move is in `moves`, the columns
of a state are in `columns`, and all that is read from a model's program is in `program_facts`.
"""
