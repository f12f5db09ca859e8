"""How users move: the player, prices, sensing times, damping and stopping."""
