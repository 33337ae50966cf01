"""What every room needs: errors, checked fields, array types, limits and the clock."""
