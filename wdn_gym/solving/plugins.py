"""The entry points through which other packages add methods and studies."""

from importlib.metadata import entry_points

METHODS, FRONT_METHODS, STUDIES = "wdn_gym.methods", "wdn_gym.front_methods", "wdn_gym.studies"
FOLDERS = "folder"  # The entry point that opens a trained agent.


def names(group: str) -> list[str]:
    return sorted(entry_points(group=group).names - {FOLDERS})
