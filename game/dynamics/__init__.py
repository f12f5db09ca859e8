"""How users update their strategies: the player, prices, sensing times, damping and stopping."""
