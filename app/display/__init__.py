"""Tables and sentences as HTML, for notebooks and reports alike."""
