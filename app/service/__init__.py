"""The API and the dashboard, put together behind the guard and served."""
