"""Several objectives at once: populations, their breeding and survival, and the measures of a front."""
