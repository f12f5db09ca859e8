"""What a game is: the instance, its rules, a radio, a strategy and the detector."""
