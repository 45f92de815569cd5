"""What queries have shown of a Jacobian, and linear algebra on that. Nothing here makes a query."""
