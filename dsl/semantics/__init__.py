"""From a syntax tree to the IR: names are resolved, components expanded and expressions evaluated."""
