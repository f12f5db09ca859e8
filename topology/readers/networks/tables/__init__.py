"""Networks that are plain tables: edge lists, adjacency lists, matrices and positions."""
