"""The kinds of process that a model can declare. Each module's `declare(settings)` builds one."""
