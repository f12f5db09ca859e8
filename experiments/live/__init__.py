"""The live page: a run in a browser, as it goes or once it is over."""
