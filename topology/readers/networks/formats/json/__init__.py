"""Networks in JSON: node-link data, and the maps that olsrd and batman-adv print."""
