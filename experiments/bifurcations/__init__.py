"""`fishabm equilibria`: steady states along one key, and the runs that start on them."""
