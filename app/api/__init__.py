"""The public functions and classes that `stochc` exports: thin, documented fronts for the other folders."""
