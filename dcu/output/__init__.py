"""Text, pages and files out. What is said is written once, as `blocks`, for every back end."""
