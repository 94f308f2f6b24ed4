"""The main job: screen, verify, polish, confirm."""
