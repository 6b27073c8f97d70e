"""From a case to states in time. Nothing here knows of files or plots."""
