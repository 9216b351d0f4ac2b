"""The language server behind `stochc lsp`.

Diagnostics come from the real elaborator and compiler, on a thread of their own (`checking`, `scheduling`). Hover,
completion and definitions come at once from an outline that any text has (`brackets`, `outline`, `names`, `cursor`),
and add the values that the last check found.
"""
