"""Problems that were written for other libraries."""
