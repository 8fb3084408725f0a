"""The swapdispatch service. Its interfaces are HTTP and the command line; `solvers` is the Python library."""

__version__ = "0.1.0"
