"""The order parameters: freud defines them, and a compiled tracker watches every step."""
