"""What every other folder may use: errors, array types, random streams and a few statistics."""
