"""Planning, playing and storing a sweep of cases × seeds. Every study is such a sweep."""
