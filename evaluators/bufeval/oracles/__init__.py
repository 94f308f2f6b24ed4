"""Fast approximations, compiled to score many designs at once."""
