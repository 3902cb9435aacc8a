"""Where results go: the run's folder, and MLflow."""
