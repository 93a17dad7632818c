"""Thin commands. Each module has configure(parser) and run(args); its docstring is its help."""
