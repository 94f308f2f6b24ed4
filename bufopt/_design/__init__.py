"""The designs that a problem allows, and how good each is."""
