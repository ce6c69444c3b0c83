"""EPANET's .inp files and its toolkit, and the network that they describe."""
