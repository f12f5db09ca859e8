"""A module for each command. Its function `command` has the options and the text of --help."""
