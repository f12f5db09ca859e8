"""What a run leaves behind: the Result, its folder and its report."""
