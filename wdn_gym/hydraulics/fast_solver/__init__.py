"""The engine `fast`: EPANET's gradient method, on sixteen designs at once."""
