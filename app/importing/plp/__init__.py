"""A case of PLP, the hydrothermal model of Chile's system operator, to a model on the library's rivers and grid."""
