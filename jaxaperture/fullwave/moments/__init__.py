"""The method of moments for bodies of revolution."""
