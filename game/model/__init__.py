"""The definition of a game: its instance and rules, radios, strategies and the energy detector."""
