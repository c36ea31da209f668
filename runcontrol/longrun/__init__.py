"""One long run: `collect` keeps its output, and `decide` judges that."""
