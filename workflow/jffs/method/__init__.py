"""The sampling algorithms and estimators. Knows no engine, file, workflow or plot."""
