"""A session being recorded, from connecting its rig to saving its runs."""
