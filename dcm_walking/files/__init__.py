"""Finding and reading the files that users write, and the folders that results go into."""
