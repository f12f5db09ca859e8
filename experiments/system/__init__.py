"""What the operating system and a cluster provide: files, processes and signals."""
