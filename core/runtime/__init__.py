"""How work is run: compiled loops, threads, dense algebra, memory and progress."""
