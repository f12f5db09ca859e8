"""What differs between Linux, macOS and Windows. It imports nothing else of crswarm."""
