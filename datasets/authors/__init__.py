"""The paper's own data, for those who have the authors' files. Their indices start at 1."""
