"""Pure functions on arrays. Nothing here knows of products, rules or simulators."""
