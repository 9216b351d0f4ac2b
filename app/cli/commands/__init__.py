"""The subcommands. Each module here is one, with `configure(parser)` and `execute(options)`.

They use only the public API, and reach it as `stochc.name` when they run, so that `stochc --help` loads none of it.
"""
