"""The linear assignment problem. `solve.py` is the way in; `solvers` exports the public names."""
