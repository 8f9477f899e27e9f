"""Charts: their description, which is free of Qt, and their drawing."""
