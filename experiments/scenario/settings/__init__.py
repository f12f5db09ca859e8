"""Every setting with its type, unit and description, one file for each section."""
