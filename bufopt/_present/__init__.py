"""Shows results to people: in the terminal, as a page, and as charts."""
