"""One reader for each family of other people's formats, and what the readers share."""
