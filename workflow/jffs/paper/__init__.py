"""The paper's state points, and its figures and tables drawn from our own runs."""
