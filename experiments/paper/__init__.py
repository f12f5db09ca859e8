"""The paper's four examples, with a test of each claim that the paper makes about them."""
