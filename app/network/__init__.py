"""A network's state, the facts that change it, and the rules. It knows no SQL, clock or HTTP."""
