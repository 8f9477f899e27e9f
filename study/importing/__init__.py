"""From a lab's files to runs of a study."""
