"""The compiled kernel of the sequential summation: its C source, its plan, and the calls into it."""
