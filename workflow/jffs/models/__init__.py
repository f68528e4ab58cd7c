"""The built-in systems. Modules are imported by name, so that a job loads only its own."""
