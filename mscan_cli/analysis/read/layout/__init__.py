"""Finding the matrix among rows of fields."""
