"""Reading graphs and tables as people have them, and writing results."""
