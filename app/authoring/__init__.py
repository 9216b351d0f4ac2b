"""Help with writing models: templates to start from, and the library's reference."""
