"""Small helpers that know nothing of products, rules or reports."""
