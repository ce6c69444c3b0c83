"""The engine `epanet`: the toolkit, called from compiled code."""
