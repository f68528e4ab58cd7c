"""What any molecular dynamics engine shares."""
