"""The operator's page: a second front end, which builds command lines and runs them."""
