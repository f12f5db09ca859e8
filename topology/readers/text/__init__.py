"""Text files: opening and decoding them, and splitting them into lines, tables and cells."""
