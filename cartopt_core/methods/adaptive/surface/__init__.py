"""A response surface with kinks: its forms, how it is fitted and chosen, and the descent on it."""
